from tafelwerk.cli import main

main()
