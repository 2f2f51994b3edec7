"""Small random damage to a valid file."""

from hypothesis import strategies as st

PIECES = [
    *b"0 -1 1e400 nan inf 2.5 1e12 true [] {} [[ ] = , ; . : / # \" ' \\".split(),
    b"",
    b"\n",
    b"\0",
    b"\xff",
    b"9" * 30,
]


@st.composite
def mutated(draw, text):
    content = text.encode()
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.sampled_from(range(len(content) + 1)))
        content = (
            content[:at] + draw(st.sampled_from(PIECES)) + content[at + draw(st.integers(0, 4)) :]
        )
    return content
