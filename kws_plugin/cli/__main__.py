from kws_plugin.cli.main import main

main()
