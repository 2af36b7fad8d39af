from scanmon.cli.app import main

main()
