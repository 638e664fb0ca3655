from ._cli.app import run

run()
