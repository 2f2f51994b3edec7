"""The models behind the policies."""
