from hpcnf.cli.main import start

start()
