"""Social accounting matrices: reading, writing, balancing and reshaping."""

from sam.balancing import balance, gras, largest_changes
from sam.descriptions import read_names
from sam.errors import InputError
from sam.files.har import read_har
from sam.files.tables import read_table
from sam.files.text import read_text
from sam.files.writing import write_sam
from sam.ibge import read_ibge
from sam.matrix import SAM
from sam.notes import InputWarning, collect_notes
from sam.obstacles import find_obstacles
from sam.reading import read_sam
from sam.repairs import repair
from sam.reshape import aggregate, split
from sam.roles import draft_roles
from sam.supply_use import SupplyUse

__all__ = [
    "SAM",
    "InputError",
    "InputWarning",
    "SupplyUse",
    "aggregate",
    "balance",
    "collect_notes",
    "draft_roles",
    "find_obstacles",
    "gras",
    "largest_changes",
    "read_har",
    "read_ibge",
    "read_names",
    "read_sam",
    "read_table",
    "read_text",
    "repair",
    "split",
    "write_sam",
]
