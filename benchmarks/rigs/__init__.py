"""Seeded rigs with their logs, and a judge of a controller on them. Nothing here imports fdigen."""

from .cases import Rig, rig

__all__ = ["Rig", "rig"]
