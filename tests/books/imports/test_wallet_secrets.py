import csv
import gzip
import hashlib
import io

import base58
import pytest
from django.core.management import call_command
from embit.bip32 import HDKey
from embit.bip39 import mnemonic_from_bytes

from exchanges.files.messages import BadFile
from exchanges.files.wallet_secrets import refuse_secrets
from portfolio.core.errors import Refusal
from portfolio.models import Import, ImportChunk
from tests.support.files import as_xlsx, zipped
from tests.support.imports import post_files

KEY = hashlib.sha256(b"no wallet").digest()
SEED = mnemonic_from_bytes(KEY[:16])
WIF = base58.b58encode_check(b"\x80" + KEY + b"\x01").decode()
SECRETS = {
    "in a cell": f"wallet,backup\nCold,my seed phrase {SEED}\n",
    "a word a cell": mnemonic_from_bytes(KEY).upper().replace(" ", ","),
    "numbered": "n,word\n" + "".join(f"{n},{word}\n" for n, word in enumerate(SEED.split(), 1)),
    "WIF": f"wallet,note\nCold,{WIF}\n",
    "extended": f"wallet,note\nCold,{HDKey.from_seed(KEY).to_base58()}\n",
    "hexadecimal, by its heading": f"wallet,Private Key,note\nCold,0x{KEY.hex()},old\n",
    "hexadecimal, by its label": f"wallet,note\nCold,llave privada: {KEY.hex()}\n",
}
SAVED = {
    "text": str.encode,
    "UTF-16": lambda text: text.encode("utf-16"),
    "workbook": lambda text: as_xlsx(list(csv.reader(io.StringIO(text)))),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("secret", SECRETS)
def test_seed_words_and_private_keys_are_found(secret, way):
    with pytest.raises(BadFile, match="seed words or a private key"):
        refuse_secrets(io.BytesIO(SAVED[way](SECRETS[secret])))


@pytest.mark.parametrize("way", SAVED)
def test_hashes_notes_and_words_with_no_checksum_pass(way):
    notes = [
        "moved to the new wallet because I lost the private key of the old one last winter",
        "private key",
        " ".join(["abandon"] * 12),
        WIF[:-6] + "222222",
    ]
    rows = [f"{KEY.hex()},2024-03-05,{note}" for note in (*notes, *SEED.split())]

    assert refuse_secrets(io.BytesIO(SAVED[way]("\n".join(["hash,date,note", *rows])))) is None


def test_nothing_of_such_a_file_is_stored_or_quoted(portfolio, owner, tmp_path):
    text = SECRETS["in a cell"]
    for files in (
        {"a.csv": text},
        {"a.csv.gz": gzip.compress(text.encode())},
        {"a.zip": zipped({"a.csv": text, "b.csv": WIF})},
    ):
        page = post_files(owner, portfolio, files).text
        assert ("seed words or a private key" in page, SEED in page) == (True, False)
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(Refusal, match="seed words or a private key"):
        call_command("import_csv", str(path))

    assert not ImportChunk.objects.exists()
    assert SEED not in str([*Import.objects.values()])
