Version 4
SymbolType CELL
LINE Normal -48 0 -32 0
LINE Normal 48 0 32 0
LINE Normal 0 32 0 16
RECTANGLE Normal 32 16 -32 -16
LINE Normal 20 -8 28 0
LINE Normal 20 8 28 0
TEXT 0 0 Center 2 H
WINDOW 0 0 -48 Bottom 2
WINDOW 3 0 -20 Bottom 2
SYMATTR Prefix X
SYMATTR Value speed
SYMATTR ModelFile speed.lib
SYMATTR Description H(s) = 2 + 5*s^-0.8
PIN -48 0 NONE 8
PINATTR PinName in
PINATTR SpiceOrder 1
PIN 48 0 NONE 8
PINATTR PinName out
PINATTR SpiceOrder 2
PIN 0 32 NONE 8
PINATTR PinName ref
PINATTR SpiceOrder 3
