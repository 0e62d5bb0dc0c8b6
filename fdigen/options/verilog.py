"""What kind of Verilog to generate. The options of its C twin apply to it too."""

from dataclasses import dataclass

from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, switch


@dataclass(frozen=True, kw_only=True)
class VerilogOptions(OptionGroup):
    title = "Verilog"

    parallel: bool = switch("Take a sample every clock, with a multiplier for each product.")
    block_ram: bool = switch("Keep the states and the coefficients in inferred RAM.")
    presets: bool = switch("Add the ports preset_valid and preset_data, for a bumpless start.")
    synthesise: bool = switch("Report the size and the highest clock on an iCE40 UP5K.")

    def check_combination(self) -> None:
        if self.parallel and self.block_ram:
            raise InputError(
                "`parallel` reads every state at each clock, and `block_ram` gives one a clock; "
                "leave one of them out"
            )
