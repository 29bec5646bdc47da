from hpcnf.cli.main import main

main()
