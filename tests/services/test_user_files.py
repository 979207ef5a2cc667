"""The users file, and the command that writes it."""

import hashlib

import pytest

from riskwire.market_data.problems import InputError
from riskwire.services.desk.user_files import read_users

HASH = "ab" * 32


def test_a_token_is_printed_once_and_only_its_hash_is_kept(tmp_path, cli):
    path = tmp_path / "users.csv"
    status, token, _ = cli("user", path, "fx trader", "--role", "trade", "--book", "/fx/", "--book", "rates/usd")
    assert status == 0 and token.strip() not in path.read_text() and not path.stat().st_mode & 0o077
    cli("user", path, "risk", "--role", "limits", "--role", "trade", "--book", "*")
    trader, risk = read_users(path)
    assert trader.token_sha256 == hashlib.sha256(token.strip().encode()).hexdigest()
    assert (trader.books, risk.books, risk.roles) == (("fx", "rates/usd"), ("",), {"limits", "trade"})
    assert "--replace" in cli("user", path, "FX Trader", "--role", "view")[2]
    cli("user", path, "fx trader", "--role", "view", "--replace")
    assert read_users(path)[0].token_sha256 != trader.token_sha256 and read_users(path)[1] == risk


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"b,limit,,{HASH[::-1]}", "Did you mean limits"),
        (f"b,trade,,{HASH[::-1]}", "needs some"),
        (f"b,view,fx,{HASH[::-1]}", "for the role trade"),
        (f"b,trade,fx/*,{HASH[::-1]}", "pattern"),
        (f"api,view,,{HASH[::-1]}", "kept for"),
        (f"A,view,,{HASH[::-1]}", "has the name"),
        (f"b,view,,{HASH}", "same token"),
        ("b,view,,rw_secret", "not the SHA-256"),
    ],
)
def test_a_bad_row_is_named_without_its_token(tmp_path, row, cause):
    (path := tmp_path / "users.csv").write_text(f"name,roles,books,token_sha256\na,view,,{HASH}\n{row}\n")
    with pytest.raises(InputError, match=f"row 3.*{cause}") as refused:
        read_users(path)
    assert "secret" not in str(refused.value)
