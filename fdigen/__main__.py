from fdigen.cli import main

main()
