import pytest
from embit import base58
from embit.descriptor.checksum import add_checksum

from exchanges.adapters.bitcoin import keys
from exchanges.adapters.bitcoin.keys import overlap, read_wallet
from exchanges.errors import Refused
from tests.support.bitcoin import SECRETS, XPUB_44, XPUB_84, XPUB_86, YPUB, ZPUB, ZPUB_FIRST


def starts(text):
    return [chain.address(0) for chain in read_wallet(text).chains]


@pytest.mark.parametrize(
    ("key", "chain", "index", "address"),
    [
        (XPUB_44, 4, 0, "1LqBGSKuX5yYUonjxT5qGfpUsXKYYWeabA"),
        (XPUB_44, 4, 1, "1Ak8PffB2meyfYnbXZR9EGfLfFZVpzJvQP"),
        (YPUB, 0, 0, "37VucYSaXLCAsxYyAPfbSi9eh4iEcbShgf"),
        (ZPUB, 0, 0, ZPUB_FIRST),
        (ZPUB, 0, 1, "bc1qnjg0jd8228aq7egyzacy8cys3knf9xvrerkf9g"),
        (ZPUB, 1, 0, "bc1q8c6fshw2dlwun7ekn9qwf37cu2rn755upcp6el"),
        (XPUB_84, 0, 0, ZPUB_FIRST),
        (XPUB_86, 6, 0, "bc1p5cyxnuxmeuwuvkwfem96lqzszd02n6xdcjrs20cac6yqjjwudpxqkedrcr"),
        (f"tr({XPUB_86}/<0;1>/*)", 0, 1, "bc1p4qhjn9zdvkux4e44uhx8tc55attvtyu358kutcqkudyccelu0was9fqzwh"),
        (f"tr({XPUB_86}/0/*)", 1, 0, "bc1p3qkhfews2uk44qtvauqyr2ttdsw7svhkl9nkm9s9c3x4ax5h60wqwruhk7"),
    ],
)
def test_the_vectors_of_bips_44_49_84_and_86_give_their_addresses(key, chain, index, address):
    assert read_wallet(key).chains[chain].address(index) == address


def test_the_vector_in_bip_49_itself_which_is_for_the_test_network_gives_its_script():
    public_key = "03a1af804ac108a8a51782198c2d034b28bf90c8803f5a53f76276fa69a4eae77f"
    [address] = starts(f"sh(wpkh({public_key}))")

    assert base58.decode_check(address)[1:] == base58.decode_check("2Mww8dCYPUpKHofjgcXcBCEGmniw9CoaiD2")[1:]


@pytest.mark.parametrize(
    "text",
    [
        f' "{ZPUB[:50]}\n{ZPUB[50:]}" ',
        f"[73c5da0a/84h/0h/0h]{ZPUB}",
        XPUB_84,
        add_checksum(f"wpkh([73c5da0a/84'/0'/0']{XPUB_84}/<0;1>/*)"),
        add_checksum(f"wpkh({XPUB_84}/0/*)"),
        f"wpkh({XPUB_84}/1/*)",
    ],
)
def test_a_wallet_is_the_same_however_it_is_written(text):
    assert (read_wallet(text).identity, starts(text)[:2]) == (read_wallet(ZPUB).identity, starts(ZPUB))
    assert read_wallet(text).identity != read_wallet(YPUB).identity


def test_a_multisignature_wallet_is_the_same_in_any_order_of_its_keys():
    one, other = (f"wsh(sortedmulti(2,{a}/0/*,{b}/0/*))" for a, b in [(XPUB_44, XPUB_86), (XPUB_86, XPUB_44)])

    assert (read_wallet(one).identity, starts(one)) == (read_wallet(other).identity, starts(other))
    assert [len(address) for address in starts(one)] == [62, 62]


@pytest.mark.parametrize(
    "text", [ZPUB_FIRST.upper(), f"bitcoin:{ZPUB_FIRST}?amount=1", f"addr({ZPUB_FIRST})"]
)
def test_an_address_is_read_in_its_usual_forms(text):
    assert starts(text) == [ZPUB_FIRST]


def test_an_address_overlaps_only_its_own_wallet():
    change = read_wallet(ZPUB).chains[1].address(300)

    assert [overlap(change, XPUB_84), overlap(ZPUB, change)] == [True, True]
    assert [overlap(change, YPUB), overlap(ZPUB, YPUB), overlap(change, ZPUB_FIRST)] == [False] * 3


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        *((text, keys.SEED_WORDS if " " in text else keys.PRIVATE_KEY) for text in SECRETS),
        ("tb1q2ajf7llsxvff7r0fpm42tmd5nz43cr8mg85f3788rm4cy7uwajdsusr2mg", keys.TEST_NETWORK),
        (f"wpkh(tpub{XPUB_84[4:]}/0/*)", keys.TEST_NETWORK),
        (f"Zpub{ZPUB[4:]}", keys.ONE_SIGNER),
        (f"wpkh({XPUB_84}/0/*)#aaaaaaaa", keys.BAD_CHECKSUM),
        (f"wpkh({XPUB_84}/0h/*)", keys.BAD_DESCRIPTOR),
        ("wsh(" + "and_v(" * 600, keys.BAD_DESCRIPTOR),
        ("x" * 4001, keys.TOO_LONG),
        (ZPUB[:-1], keys.UNRECOGNISED),
        (ZPUB_FIRST[:-1] + "q", keys.UNRECOGNISED),
        ("0x52908400098527886E0F7030069857D2E4169EE7", keys.UNRECOGNISED),
        ("", keys.UNRECOGNISED),
    ],
    ids=lambda text: text[:12],
)
def test_anything_else_is_refused_by_name_and_never_quoted(text, advice):
    with pytest.raises(Refused) as raised:
        read_wallet(text)

    assert (str(raised.value), raised.value.__context__) == (advice, None)
