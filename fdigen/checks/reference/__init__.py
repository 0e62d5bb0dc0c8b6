"""What a filter must answer, in double precision, with nothing taken from its program.

`linear` is the stored model's response, and `controller` adds limits, presets and the other
features. They are kept apart because `linear` does not know the filter's sections, so it can
refuse a fault in those, and it needs only what a stored folder has.
"""
