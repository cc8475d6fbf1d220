"""Questions to a store. Nothing here changes one, and the monitor imports nothing else.

The names below are the types and fixed lists that a caller of the queries needs beside them.
"""

from ...storage.layout import STATUSES
from ...storage.state import State
from ..alert_kinds import KINDS
from ..job import Job

__all__ = ["KINDS", "STATUSES", "Job", "State"]
