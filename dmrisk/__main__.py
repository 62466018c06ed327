from dmrisk.cli.app import main

main()
