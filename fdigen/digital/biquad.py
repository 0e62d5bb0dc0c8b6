"""The textbook cascade, in transposed direct form II, as C statements."""

import math

from fdigen.digital.interface import Interface
from fdigen.digital.listing import Block, Listing, Member
from fdigen.digital.literals import weighted_sum
from fdigen.digital.sections import scaled_sections


def biquad_listing(interface: Interface, guard: bool) -> Listing:
    number_type, sections = interface.type, scaled_sections(interface).tolist()
    listing = Listing([Member(number_type, "x", "two states a section", 2 * len(sections))])

    def total(*terms: tuple[float, str]) -> str:
        return weighted_sum(list(terms), number_type)

    source, resting = "u", (1.0, "u")
    for index, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        output, first, second = f"y{index + 1}", *(f"state->x[{2 * index + j}]" for j in (0, 1))
        lines = [
            f"const {number_type} {output} = {total((b0, source), (1, first))};",
            f"{first} = {total((b1, source), (-a1, output), (1, second))};",
            f"{second} = {total((b2, source), (-a2, output))};",
        ]
        listing.step.append(Block(f"Section {index + 1}", lines))
        # Each section is preset to rest, but the last and slowest to the output that is asked for.
        below = math.fsum([1, a1, a2])
        gain = math.fsum([b0, b1, b2]) / below if abs(below) > 1e-14 else 0.0
        level, name = (1.0, "wanted") if index == len(sections) - 1 else (gain * resting[0], "u")
        listing.preset += [
            f"{first} = {total((level, name), (-b0 * resting[0], 'u'))};",
            f"{second} = {total((b2 * resting[0], 'u'), (-a2 * level, name))};",
        ]
        source, resting = output, (level, name)
    remember = ["state->last_input = u;"] * guard
    listing.members += [Member(number_type, "last_input", "", kept_by_preset=True)] * guard
    listing.preset += remember
    listing.step.append(Block("", [*remember, f"return {source};"]))
    return listing
