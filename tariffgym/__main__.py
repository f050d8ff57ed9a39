from tariffgym.cli.app import main

main()
