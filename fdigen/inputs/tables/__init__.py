"""Tables of numbers in text files and workbooks, however they were saved."""
