"""The roles of a SAM's accounts: their names, and a draft of them from the flows."""

from sam.roles.draft import draft_roles
from sam.roles.names import FACTORS, INSTITUTIONS, ROLES, TAXES

__all__ = ["FACTORS", "INSTITUTIONS", "ROLES", "TAXES", "draft_roles"]
