import pytest
import typer.main

from pyhhsir.cli import build_app, main


def commands(command, words=()):
    yield words, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*words, name))


@pytest.mark.parametrize("columns", [50, 80])
def test_no_line_of_help_is_cut_short(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    for words, command in commands(typer.main.get_command(build_app())):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        shown = "".join(capsys.readouterr().out.split())
        children = getattr(command, "commands", {}).values()
        texts = [command.help, *(child.help.partition("\n\n")[0] for child in children)]
        for text in [*texts, *(parameter.help for parameter in command.params)]:
            assert "".join(text.replace("\b", "").split()) in shown, words
