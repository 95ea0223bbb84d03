import shlex

from mggm.cli._console import Console
from mggm.cli._input import read_samples
from mggm.cli._parser import parse


def test_the_layout_is_stated_by_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("run,1,2,3\nn,own,s1,s2\n5,A,1,2\nblank,x,y,z\n6,B,3,4\n")
    line = "fit t.csv --name-column own --value-columns 's*' --skip-rows 1 blank -o out"
    adata, _ = read_samples(parse(shlex.split(line)), Console(quiet=True))
    assert adata.to_df().to_dict() == {"A": {"s1": 1, "s2": 2}, "B": {"s1": 3, "s2": 4}}
