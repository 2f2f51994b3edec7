"""The paper's numerical study."""
