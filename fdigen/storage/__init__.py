"""The output folder: replacing what fdigen wrote there, all or nothing, and nothing else."""

from fdigen.storage.folder import check_target, outdated, publish

__all__ = ["check_target", "outdated", "publish"]
