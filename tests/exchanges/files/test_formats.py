"""Each format against rows written for it. The recorded exports are in test_samples.py."""

# ruff: noqa: E501

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from exchanges.records import EventKind, MovementStatus, Pair, Side
from exchanges.registry import EXPORTERS
from tests.support.files import KOINLY, amounts, net, read

NOON = datetime(2020, 3, 25, 12, tzinfo=UTC)
ORDERS_2019 = (
    "Uuid,Exchange,TimeStamp,OrderType,Limit,Quantity,QuantityRemaining,Commission,Price,PricePerUnit,"
    "IsConditional,Condition,ConditionTarget,ImmediateOrCancel,Closed,TimeInForceTypeId,TimeInForce"
)
WITHDRAWALS = (
    "PaymentUuid,Currency,Amount,Address,Opened,Authorized,PendingPayment,TxCost,TxId,Canceled,InvalidAddress"
)
CASES = [
    (
        "binance-history",
        "User_ID,UTC_Time,Account,Operation,Coin,Change,Remark",
        "7,2020-03-25 12:00:00,Spot,Withdraw,BTC,-0.2505,Withdraw fee is included",
        amounts(BTC="-0.2505"),
    ),
    (
        "binance-movements",
        "Date(UTC-6),Coin,Network,Amount,Fee,Address,TXID,Status",
        "20-03-25 06:00:00,BTC,BTC,0.25,0.0005,bc1qexample,abc123,Completed",
        amounts(BTC="-0.2505"),
    ),
    (
        "kraken-ledger",
        "txid,refid,time,type,subtype,aclass,asset,wallet,amount,fee,balance,amountusd",
        "LA-1,FA-1,2020-03-25 12:00:00,deposit,,currency,XXBT,spot / main,0.5,0.001,0.499,3350",
        amounts(BTC="0.499"),
    ),
    (
        "coinbase",
        "Timestamp,Transaction Type,Asset,Quantity Transacted,MXN Spot Price at Transaction,MXN Subtotal,MXN Total (inclusive of fees),MXN Fees,Notes",
        "2020-03-25T12:00:00Z,Convert,BTC,0.01,160000.5,1590,1600,10,Converted 0.01 BTC to 0.48 ETH",
        amounts(BTC="-0.01", ETH="0.48"),
    ),
    (
        "ledger-live",
        "Operation Date,Status,Currency Ticker,Operation Type,Operation Amount,Operation Fees,Operation Hash,Account Name,Account xpub",
        "2020-03-25T12:00:00.000Z,Confirmed,BTC,IN,0.25,0.0001,abc123,Savings,xpub6Example000",
        amounts(BTC="0.25"),
    ),
    (
        "trezor",
        "Timestamp,Date,Time,Type,Transaction ID,Fee,Fee unit,Address,Label,Amount,Amount unit,Fiat (MXN),Other",
        "1585137600,25/3/2020,6:00:00 GMT-6,SENT,abc123,0.0001,BTC,bc1qexample,,0.25,BTC,40000.00,",
        amounts(BTC="-0.2501"),
    ),
    (
        "trezor-old",
        "Date & Time,Type,Transaction ID,Addresses,Fee,Total",
        "3/25/2020 12:00:00 PM,RECV,abc123,bc1qexample,0.0001,0.25",
        amounts(BTC="0.25"),
    ),
    (
        "bitso-trades",
        "type,major,minor,amount,rate,value,fee,total,timestamp,datetime",
        "buy,btc,mxn,0.5,100000,50000,0.005,0.495,1585137600,03/25/2020 06:00:00",
        amounts(BTC="0.495", MXN="-50000"),
    ),
    (
        "bitso-fundings",
        "method,currency,gross,fee,net amount,timestamp,datetime",
        "spei,mxn,1000.50,10,990.50,1585137600.0,03/25/2020 06:00:00",
        amounts(MXN="990.5"),
    ),
    (
        "bitso-fundings",
        "method,currency,gross,fee,net amount,timestamp,datetime",
        "earnings,eth,0.001,0,0,1585137600,",
        amounts(ETH="0.001"),
    ),
    (
        "bitso-withdrawals",
        "method,currency,amount,timestamp,datetime",
        "btc,btc,0.25,1585137600000,",
        amounts(BTC="-0.25"),
    ),
    (
        "bitso-conversions",
        "from_currency,to_currency,from_amount,to_amount,price,price_currency,timestamp,datetime",
        "usd,mxn,10,240,24,mxn,1585137600,",
        amounts(USD="-10", MXN="240"),
    ),
    (
        "bitso-conversions",
        "from_currency,to_currency,from_amount,to_amount,price,price_currency,timestamp,datetime",
        "mxn,usd,240,10,24,mxn,1585137600,",
        amounts(USD="10", MXN="-240"),
    ),
    (
        "bitfinex-ledger",
        "DESCRIPTION,CURRENCY,AMOUNT,BALANCE,DATE,WALLET",
        "Margin Funding Payment on wallet funding,UST,0.5,10.5,25-03-2020 12:00:00.000,funding",
        amounts(USDT="0.5"),
    ),
    (
        "bitfinex-trades",
        "#,PAIR,AMOUNT,PRICE,FEE,FEE PERC,FEE CURRENCY,DATE,ORDER ID",
        "7,IOT/UST,-100,0.25,-0.05,0.20%,UST,03-25-20 12:00:00,9",
        amounts(IOTA="-100", USDT="24.95"),
    ),
    (
        "bitfinex-movements",
        "#,STARTED,UPDATED,CURRENCY,STATUS,AMOUNT,FEES,DESCRIPTION,TRANSACTION ID,NOTE",
        "7,2020-03-25 12:00:00,2020-03-25 12:40:00,TETHERUSE,COMPLETED,-50,-2,0xabc,0xdef,",
        amounts(USDT="-52"),
    ),
    (
        "bitfinex-movements",
        "#,DATE,CURRENCY,STATUS,AMOUNT,FEES,DESCRIPTION,TRANSACTION ID",
        "7,25-03-2020 12:00:00,DSH,COMPLETED,3,0,Xabc,def",
        amounts(DASH="3"),
    ),
    (
        "bittrex-orders-early",
        "OrderUuid,Exchange,Type,Quantity,Limit,CommissionPaid,Price,Opened,Closed",
        "a-1,BTC-BCC,LIMIT_SELL,2,0.1,0.0005,0.2,3/24/2020 1:00:00 AM,3/25/2020 12:00:00 PM",
        amounts(BCC="-2", BTC="0.1995"),
    ),
    (
        "bittrex-orders-2019",
        ORDERS_2019,
        "a-1,USD-BTC,3/25/20 11:00,CEILING_MARKET_BUY,,3,1,20,10000,5000,False,,0,False,3/25/20 12:00,0,",
        amounts(BTC="2", USD="-10020"),
    ),
    (
        "bittrex-orders-later",
        "Uuid,Exchange,Closed (UTC),Opened (UTC),Type,Time In Force,Bid/Ask,Quantity,Remaining,Price,Avg. Price per Share",
        "a-1,BTC-LTC,2020/03/25 12:00:00,2020/03/25 11:00:00,MARKET_SELL,,,5,1,0.04,0.01",
        amounts(LTC="-4", BTC="0.04"),
    ),
    (
        "bittrex-orders-short",
        "Date,Market,Side,Type,Price,Quantity,Total",
        "2020-03-25T12:00:00,SWT/BTC,BUY,LIMIT,0.001,30,0.03",
        amounts(SWT="30", BTC="-0.03"),
    ),
    (
        "bittrex-orders-2023",
        "TXID,Time (UTC),Transaction,Order Type,Market,Base,Quote,Price,Quantity (Base),Fees (Quote),Total (Quote),Approx Value (USD),Time In Force,Notes",
        "a-1,2020-03-25T12:00:00,Sold,Limit,LTC/BTC,LTC,BTC,0.01,4,0.0001,0.0399,,,",
        amounts(LTC="-4", BTC="0.0399"),
    ),
    (
        "bittrex-orders-capitals",
        "UUID,QUOTE,MARKET,ORDERTYPE,LIMIT,CEILING,QUANTITY,FILLED,PROCEEDS,COMISSIONPAID,OPENED,CLOSED,TIMEINFORCETYPE,ISCONDITIONAL,CONDITION,CONDITIONTARGET",
        "a-1,USDT,ETH,LIMIT_BUY,100,,3,2,200,0.5,3/25/2020 9:00:00 AM,3/25/2020 12:00:00 PM,,,,",
        amounts(ETH="2", USDT="-200.5"),
    ),
    (
        "bittrex-transactions",
        "Date,Currency,Type,Address,Memo/Tag,TxId,Amount",
        "2020-03-25 12:00:00.000,XRP,WITHDRAWAL,rAbc,12,ff,-30",
        amounts(XRP="-30"),
    ),
    (
        "bittrex-deposits",
        "Id,Amount,Currency,Confirmations,LastUpdated,TxId,CryptoAddress",
        "55,1.5,BTC,2,3/25/2020 12:00:00 PM,ff,1abc",
        amounts(BTC="1.5"),
    ),
    (
        "bittrex-deposits",
        "Id,Currency,Amount,Confirmations,LastUpdatedDate,TxId,CryptoAddress,Source,State",
        "55,BTC,1.5,2,3/25/2020 12:00:00 PM,ff,1abc,,ORPHANED",
        {},
    ),
    (
        "bittrex-deposits",
        "UUID,AMOUNT,CURRENCY,CRYPTOADDRESS,TXID,LASTUPDATED,CONFIRMATIONS,SOURCE,STATE",
        "a-1,1.5,BTC,1abc,ff,2020-03-25 12:00:00Z,2,,CONFIRMED",
        amounts(BTC="1.5"),
    ),
    (
        "bittrex-withdrawals",
        WITHDRAWALS,
        "a-1,ETH,1,0xabc,3/25/2020 12:00:00 PM,TRUE,FALSE,0.006,0xdef,FALSE,FALSE",
        amounts(ETH="-1.006"),
    ),
    (
        "bittrex-withdrawals",
        "PaymentUuid,Currency,Amount,Address,OpenedDate,Authorized,Pending,TxFee,Canceled,TxId",
        "a-1,ETH,1,0xabc,3/25/2020 12:00:00 PM,True,False,0.006,True,",
        {},
    ),
    (
        "bittrex-withdrawals-capitals",
        "UUID,AMOUNT,CURRENCY,ADDRESS,TXID,OPENED,LASTUPDATED,CLOSED,TXCOST,STATE",
        "a-1,1,BTC,1abc,ff,2020-03-25 12:00:00Z,2020-03-26 12:00:00Z,2020-03-26 12:00:00Z,0.001,PAID",
        amounts(BTC="-1.001"),
    ),
    (
        "koinly",
        KOINLY,
        "2020-03-25 12:00 UTC,100,USD,0.02,BTC,0.1,BNB,,,,,",
        amounts(USD="-100", BTC="0.02", BNB="-0.1"),
    ),
    ("koinly", KOINLY, "2020-03-25 12:00,1,UST,,,0.1,UST,,,,,", amounts(UST="-1.1")),
    ("koinly", KOINLY, "2020-03-25T06:00:00-06:00,,,2,ADA,0.5,ADA,,,reward,,", amounts(ADA="1.5")),
]


@pytest.mark.parametrize(("name", "header", "row", "changes"), CASES, ids=[case[0] for case in CASES])
def test_a_format_is_known_by_its_header_and_moves_the_right_amounts(name, header, row, changes):
    file = read(
        f"{header}\n{row}\n",
        zone="UTC" if name.startswith(("bitfinex", "trezor-old")) else None,
        name="btc.csv",
    )

    assert (file.format, file.questions, file.problems) == (name, {}, {})
    assert {record.time for record in file.records} == {NOON}
    assert net(file.records) == changes
    assert "not part of the format" not in file.warnings


def test_every_format_has_a_case():
    assert {case[0] for case in CASES} == {each.name for exporter in EXPORTERS for each in exporter.formats}


def test_an_order_is_one_trade_with_the_id_that_the_api_gives_it():
    filled = "A-1,USD-BTC,3/25/20 11:00,LIMIT_BUY,5000,3,1,20,10000,5000,False,,0,False,3/25/20 12:00,0,"
    untouched = "a-2,USD-BTC,3/25/20 11:00,LIMIT_BUY,1,3,3,0,0,,False,,0,False,3/25/20 12:00,0,"
    file = read(f"{ORDERS_2019}\n{filled}\n{untouched}\n")

    [trade] = file.records
    assert (trade.id, trade.order_id, trade.is_whole_order, trade.price) == ("a-1", "a-1", True, 5000)
    assert "like an order that was never filled: 1, the first on line 3." in file.warnings


def test_a_withdrawal_that_was_never_paid_stays_pending():
    file = read(f"{WITHDRAWALS}\na-1,ETH,1,0xabc,3/25/2020 12:00:00 PM,True,True,0.006,,False,False\n")
    assert file.records[0].status is MovementStatus.PENDING


def test_a_format_without_fees_says_so():
    assert "states no fees" in read("Date,Market,Side,Type,Price,Quantity,Total\n").warnings


def test_koinly_labels_tell_income_and_costs_from_movements():
    rows = [
        "2020-01-01,,,1,ADA,,,,,Staking,,",
        "2020-01-01,2,ADA,,,,,,,cost,,",
        "2020-01-01,3,ADA,,,,,,,gift,,",
    ]
    file = read("\n".join([KOINLY, *rows, "2020-01-01,4,ADA,8,MXN,,,,,,,"]))

    assert [row.kind for row in file.records[:3]] == [EventKind.INCOME, EventKind.FEE, EventKind.OTHER]
    sale = file.records[3]
    assert (sale.side, sale.pair, sale.price) == (Side.SELL, Pair("ADA", "MXN"), Decimal(2))


def test_identical_rows_without_ids_stay_apart_and_those_with_one_id_count_once():
    twice = read(f"{KOINLY}\n" + "2020-01-01,1,BTC,9,ETH,,,,,,,\n" * 2)
    assert len({row.key for row in twice.rows}) == 2

    header, fill = (
        "#,PAIR,AMOUNT,PRICE,FEE,FEE CURRENCY,DATE,ORDER ID",
        "7,BTC/USD,{},9,0,USD,2020-01-01 10:00:00,1",
    )
    file = read("\n".join([header, *map(fill.format, (1, 1, -1, 2))]), zone="UTC")
    assert [row.key for row in file.rows if row.record] == ["7", "7:sell"]
    assert file.problems == {5: 'line 2 has the same id, "7", with other values'}
    assert "repeat an earlier row, id and all: 1, the first on line 3" in file.warnings
