"""Types of the settings that several recipes' configs share."""

from typing import Annotated

from pydantic import AliasChoices, Field

Share = Annotated[float, Field(ge=0, le=1)]
# Stored agents and runs have this key as `restraint`. A config may use either name.
LogitPenalty = Annotated[
    float,
    Field(
        ge=0,
        validation_alias=AliasChoices("logit_penalty", "restraint"),
        serialization_alias="restraint",
    ),
]
