"""The files that fdigen stores in an output folder, in every format that it has had."""
