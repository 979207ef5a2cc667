"""Reads all that a desk's [scenarios] table names."""

from ....market_data.problems import Problem
from ....pricing.scenarios.analytics import Analytics
from ....pricing.setup import Setup
from .history_files import read_history
from .settings import ScenarioFiles
from .stress_files import read_stresses


def load_analytics(files: ScenarioFiles, setup: Setup) -> tuple[Analytics, list[Problem]]:
    """Raises InputError if a file is unusable."""
    table, keys = files.table, list(setup.market.quotes)
    stresses, problems = (
        read_stresses(files.folder / table.stresses, keys, files.notation) if table.stresses else ((), [])
    )
    history, more = read_history(files, keys, setup.market.today) if table.history else (None, [])
    return Analytics(stresses, history, table.confidence, table.es_confidence, table.every_seconds), problems + more
