from esbt.cli import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert ["Failures", "102", "55", "27"] in [line.split() for line in lines]
    assert ["Unconditional", "accept", "reject", "reject"] in [line.split() for line in lines]
    assert max(map(len, lines)) <= 80
