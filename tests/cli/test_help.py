from inspect import cleandoc

from kws_plugin.cli.main import kws


def test_each_command_has_an_example():
    assert all(f"\n  kws {name} " in cleandoc(command.help) for name, command in kws.commands.items())
