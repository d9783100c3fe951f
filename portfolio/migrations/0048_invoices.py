from decimal import Decimal

import django.db.models.deletion
from django.db import migrations, models

import exchanges.fields


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0047_official_figures"),
    ]

    operations = [
        migrations.AddField(
            model_name="portfolio",
            name="legal_name",
            field=models.CharField(
                blank=True, db_default="", default="", max_length=300, verbose_name="legal name"
            ),
        ),
        migrations.AddField(
            model_name="portfolio",
            name="rfc",
            field=models.CharField(blank=True, db_default="", default="", max_length=13, verbose_name="RFC"),
        ),
        migrations.AlterField(
            model_name="link",
            name="role",
            field=models.CharField(
                choices=[
                    ("owner", "Owner"),
                    ("trader", "Trader"),
                    ("approver", "Approver"),
                    ("bookkeeper", "Bookkeeper"),
                    ("viewer", "Viewer"),
                ],
                default="",
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="membership",
            name="role",
            field=models.CharField(
                choices=[
                    ("owner", "Owner"),
                    ("trader", "Trader"),
                    ("approver", "Approver"),
                    ("bookkeeper", "Bookkeeper"),
                    ("viewer", "Viewer"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="proposal",
            name="role",
            field=models.CharField(
                choices=[
                    ("owner", "Owner"),
                    ("trader", "Trader"),
                    ("approver", "Approver"),
                    ("bookkeeper", "Bookkeeper"),
                    ("viewer", "Viewer"),
                ],
                default="",
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="proposal",
            name="suspended_role",
            field=models.CharField(
                choices=[
                    ("owner", "Owner"),
                    ("trader", "Trader"),
                    ("approver", "Approver"),
                    ("bookkeeper", "Bookkeeper"),
                    ("viewer", "Viewer"),
                ],
                db_default="",
                default="",
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="Invoice",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("invoice", "Invoice"),
                            ("credit_note", "Credit note"),
                            ("receipt", "Payment receipt"),
                        ],
                        default="invoice",
                        max_length=16,
                    ),
                ),
                (
                    "direction",
                    models.CharField(choices=[("issued", "Issued"), ("received", "Received")], max_length=16),
                ),
                (
                    "source",
                    models.CharField(
                        choices=[("xml", "Xml"), ("metadata", "Metadata"), ("typed", "Typed")], max_length=16
                    ),
                ),
                ("uuid", models.CharField(default="", max_length=36)),
                ("series", models.CharField(default="", max_length=25)),
                ("folio", models.CharField(default="", max_length=40)),
                ("description", models.TextField(default="")),
                ("issued", models.DateField()),
                ("stated_due", models.DateField(null=True)),
                ("currency", models.CharField(max_length=32)),
                ("rate", exchanges.fields.ExactDecimalField(null=True)),
                ("total", exchanges.fields.ExactDecimalField()),
                ("method", models.CharField(default="", max_length=3)),
                ("is_cancelled", models.BooleanField(default=False)),
                ("cancelled_on", models.DateField(null=True)),
                (
                    "settlement",
                    models.CharField(
                        choices=[("elsewhere", "Paid elsewhere"), ("written_off", "Written off")],
                        default="",
                        max_length=16,
                    ),
                ),
                ("settled_on", models.DateField(null=True)),
                ("dismissed_warning", models.CharField(default="", max_length=16)),
                ("search", models.TextField(default="")),
                ("credited", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                ("due", models.DateField()),
                ("paid", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                ("written_off", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                ("open", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                ("linkable", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("partial", "Partly paid"),
                            ("paid", "Paid"),
                            ("overpaid", "Overpaid"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="",
                        max_length=16,
                    ),
                ),
                (
                    "portfolio",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="invoices",
                        to="portfolio.portfolio",
                    ),
                ),
                (
                    "replaced_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="replaces",
                        to="portfolio.invoice",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="InvoiceRelation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=2)),
                ("uuid", models.CharField(max_length=36)),
                ("amount", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                (
                    "document",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="relations",
                        to="portfolio.invoice",
                    ),
                ),
                (
                    "target",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="mentions",
                        to="portfolio.invoice",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Party",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.TextField()),
                ("rfc", models.CharField(max_length=13)),
                ("name", models.TextField()),
                ("terms", models.PositiveSmallIntegerField(null=True)),
                ("search", models.TextField()),
                (
                    "portfolio",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="parties",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="invoice",
            name="party",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.RESTRICT, related_name="invoices", to="portfolio.party"
            ),
        ),
        migrations.CreateModel(
            name="PartyAccount",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.TextField()),
                (
                    "party",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="accounts",
                        to="portfolio.party",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ReceiptLine",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("uuid", models.CharField(max_length=36)),
                ("amount", exchanges.fields.ExactDecimalField()),
                ("currency", models.CharField(max_length=32)),
                ("paid_on", models.DateField()),
                ("tracking_key", models.TextField(default="")),
                ("payment_currency", models.CharField(max_length=32)),
                ("payment_amount", exchanges.fields.ExactDecimalField()),
                ("payment_total", exchanges.fields.ExactDecimalField()),
                ("payer_account", models.TextField(default="")),
                ("payee_account", models.TextField(default="")),
                (
                    "invoice",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="receipt_lines",
                        to="portfolio.invoice",
                    ),
                ),
                (
                    "receipt",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="lines",
                        to="portfolio.invoice",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="InvoiceLink",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("event", models.CharField(max_length=200)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("proposed", "Proposed"),
                            ("confirmed", "Confirmed"),
                            ("rejected", "Rejected"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "reason",
                    models.CharField(
                        choices=[
                            ("receipt", "A payment receipt names its tracking key"),
                            ("payout", "Paid from Arqueo"),
                            ("concept", "The concepto names the invoice"),
                            ("note", "Someone typed the invoice number"),
                            ("party", "Same customer or supplier, and same amount"),
                            ("amount", "Same amount"),
                            ("person", "Chosen by a person"),
                        ],
                        max_length=16,
                    ),
                ),
                ("decided_by", models.CharField(default="", max_length=150)),
                ("is_active", models.BooleanField(default=True)),
                ("amount", exchanges.fields.ExactDecimalField()),
                ("excess", exchanges.fields.ExactDecimalField(default=Decimal("0"))),
                ("payment_amount", exchanges.fields.ExactDecimalField()),
                ("alternative", models.PositiveSmallIntegerField(default=0)),
                ("party_number", models.TextField(default="")),
                ("is_warning_dismissed", models.BooleanField(default=False)),
                ("asset", models.CharField(max_length=32)),
                ("time", models.DateTimeField()),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="invoice_links",
                        to="portfolio.account",
                    ),
                ),
                (
                    "invoice",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="links",
                        to="portfolio.invoice",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["account", "event"], name="invoice_link_by_event")],
                "constraints": [
                    models.UniqueConstraint(fields=("invoice", "account", "event"), name="one_link_a_pair")
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="party",
            constraint=models.UniqueConstraint(fields=("portfolio", "key"), name="one_party_a_key"),
        ),
        migrations.AddIndex(
            model_name="invoice",
            index=models.Index(fields=["portfolio", "uuid"], name="invoice_by_uuid"),
        ),
        migrations.AddIndex(
            model_name="invoice",
            index=models.Index(fields=["portfolio", "direction", "issued", "id"], name="invoice_by_date"),
        ),
        migrations.AddIndex(
            model_name="invoice",
            index=models.Index(fields=["portfolio", "direction", "status", "due"], name="invoice_by_status"),
        ),
        migrations.AddConstraint(
            model_name="invoice",
            constraint=models.UniqueConstraint(
                condition=models.Q(("uuid", ""), _negated=True),
                fields=("portfolio", "uuid"),
                name="one_invoice_a_uuid",
            ),
        ),
        migrations.AddConstraint(
            model_name="partyaccount",
            constraint=models.UniqueConstraint(fields=("party", "number"), name="one_party_account_a_number"),
        ),
        migrations.AddIndex(
            model_name="invoicelink",
            index=models.Index(fields=["account", "state", "time"], name="invoice_link_by_state"),
        ),
        migrations.CreateModel(
            name="QueuedPayment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("event", models.CharField(max_length=200)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="portfolio.account"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="movement",
            name="refund_of",
            field=models.TextField(db_default="", default=""),
        ),
        migrations.AddIndex(
            model_name="movement",
            index=models.Index(
                condition=models.Q(("refund_of", ""), _negated=True),
                fields=["portfolio"],
                name="movement_refunds",
            ),
        ),
        migrations.AddField(
            model_name="payout",
            name="bill",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="payouts",
                to="portfolio.invoice",
            ),
        ),
    ]
