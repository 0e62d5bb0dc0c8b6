"""The compiled controller in feedback with a simulated plant, beside the exact loop."""

from fdigen.checks.loop.plan import LoopPlan, plan_loop
from fdigen.checks.loop.section import describe_loop, verify_loop

__all__ = ["LoopPlan", "describe_loop", "plan_loop", "verify_loop"]
