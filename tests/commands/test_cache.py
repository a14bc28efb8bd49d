from tests.processes import printed
from tests.runs import TINY, train


def test_the_cache_shows_its_size_and_clears_only_its_own_files(tmp_path, capsys):
    cache = tmp_path / "cache"
    train(tmp_path / "run", *TINY, f"cache={cache}")
    (cache / "mine.npz").write_text("kept")
    assert ": 4 entries" in printed(capsys, "cache", cache)
    assert "removed 4 entries" in printed(capsys, "cache", cache, "--clear")
    assert [path.name for path in cache.iterdir()] == ["mine.npz"]
