from nccsf.cli import main

main()
