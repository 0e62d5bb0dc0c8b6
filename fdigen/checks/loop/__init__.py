"""The compiled controller in feedback with a simulated plant, beside the exact loop."""

from fdigen.checks.loop.plan import LoopPlan, plan_loop
from fdigen.checks.loop.verify import VerifiedLoop, verify_loop

__all__ = ["LoopPlan", "VerifiedLoop", "plan_loop", "verify_loop"]
