"""A company's whole month on the demo, in Spanish, counting what its people have to do."""

import re
import sys
import zipfile

import pytest
from playwright.sync_api import expect

from tests.browser.test_trading_screen import COUNT_ACTIONS, actions
from tests.support.books import csv_rows
from tests.support.browser import click, follow, go, main_menu
from tests.support.installation import ROOT

pytestmark = pytest.mark.processes

CODE = "Código de tu app de autenticación"
# The demo's simulator lives in the server's process, so it is asked there, once the server has stopped.
SERVE_AND_TELL = f"""
import runpy, sys
sys.path.insert(0, {str(ROOT)!r})
try:
    runpy.run_path({str(ROOT / "manage.py")!r}, run_name="__main__")
finally:
    for each in sys.modules["config.demo"]._invoices[0]._remote.withdrawals_accepted:
        payout = each.payout
        print("Accepted:", payout.destination, format(each.amount, ".2f"), each.status, payout.concept)
"""


def in_spanish(page):
    page.set_extra_http_headers({"Accept-Language": "es-MX"})
    page.add_init_script(COUNT_ACTIONS)
    return page


def sign_in(page, url, username, password):
    page.goto(url)
    page.get_by_label("Usuario").fill(username)
    page.get_by_label("Contraseña").fill(password)
    page.keyboard.press("Enter")
    expect(main_menu(page)).to_be_visible()


def download(page, link, folder):
    with page.expect_download() as saving:
        follow(page, link)
    saving.value.save_as(path := folder / saving.value.suggested_filename)
    return path


def upload(page, path):
    go(page, "Cobros y pagos", "Subir facturas")
    with page.expect_file_chooser() as chooser:
        page.locator("[type=file]").click()
    chooser.value.set_files(path)
    click(page, "Subir")


def settle(page):
    follow(page, "Vincular pagos")
    page.get_by_label("Marcar todo").check()
    with page.expect_navigation():
        page.get_by_role("button", name="Confirmar la selección").first.click()
    choices = page.locator(".choice").get_by_role("button", name=re.compile("Es esta|Confirmar"))
    while choices.count():
        with page.expect_navigation():
            choices.first.click()
    expect(page.get_by_text("No hay propuestas pendientes.")).to_be_visible()


def pay_due_bills(page, approver):
    page.get_by_role("link", name="Por pagar", exact=True).click()
    follow(page, "Pagar las 3 facturas que vencen")
    click(page, "Vista previa")
    page.get_by_label(CODE).fill("123456")
    click(page, "Solicitar aprobación")
    expect(page.locator("#approvals")).to_contain_text("0 de 1")

    go(approver, "Bandeja")
    request = approver.locator("#waiting").get_by_role("listitem").filter(has_text="35,983.20")
    expect(request).to_contain_text("Inmobiliaria Ficticia")
    request.get_by_role("link").click()
    approver.get_by_label(CODE).fill("123456")
    click(approver, "Aprobar y enviar")
    expect(page.get_by_text("Pagado", exact=True)).to_have_count(3, timeout=120_000)
    expect(page.locator(".toast", has_text="en camino")).to_have_count(0, timeout=3_000)


def close(page):
    go(page, "Reportes", "Cierre de mes")
    expect(page.locator("button[name=close]")).to_be_visible(timeout=120_000)
    # On some dates every movement has an invoice.
    if (groups := page.locator(".groups")).count():
        for group in groups.all():
            choice = group.get_by_role("combobox").last
            choice.click()
            choice.select_option(index=1)
        click(page, "Guardar las categorías")
    page.get_by_role("button", name=re.compile(r"^Cerrar [a-z]+ de \d{4}")).click()
    expect(page.get_by_text("quedó cerrado")).to_be_visible()


def test_a_month_is_uploaded_settled_paid_and_closed_in_thirty_actions(page, embedded):
    """The clerk's and the owner's clicks and typed fields count. Choosing a file or from a list counts two.

    Not counted: scrolling, signing in, and fetching the zip, which a company gets from SAT.
    """
    embedded.program = sys.executable, "-c", SERVE_AND_TELL
    server = embedded.serve("--demo")
    clerk, owner = in_spanish(page), in_spanish(page.context.browser.new_page())
    owner.goto(embedded.link)
    sign_in(clerk, embedded.url, "accounts-payable", server.wait_for(r"(?<=password of demo: )\S+"))
    go(clerk, "Cobros y pagos", "Subir facturas")
    month = download(clerk, "Descárgalas para probar", embedded.folder)
    go(clerk, "Cuentas")
    expect(clerk.get_by_text("Conciliado")).to_be_visible(timeout=180_000)
    go(clerk, "Inicio")
    actions(clerk)

    upload(clerk, month)
    settle(clerk)
    pay_due_bills(clerk, owner)
    close(clerk)

    done = actions(clerk) + actions(owner)
    assert len(done) <= 30, done
    assert (done.count("files"), done.count("code")) == (1, 2)
    go(owner, "Reportes", "Cierre de mes")
    expect(owner.get_by_text("Los libros cuadran con el saldo")).to_be_visible()
    closed = owner.get_by_role("listitem").filter(has_text="accounts-payable")
    year_and_month = month.stem.removeprefix("facturas-")
    expect(closed.get_by_role("link")).to_have_attribute("href", re.compile(f"month={year_and_month}$"))

    go(owner, "Cobros y pagos")
    exported = {
        row["uuid"]: row for row in csv_rows(download(owner, "Exportar", embedded.folder).read_text())
    }
    with zipfile.ZipFile(month) as archive:
        uploaded = [exported[name.removesuffix(".xml")] for name in archive.namelist()]
    # The demo's customers have paid the even folios, and no others.
    assert {
        (row["direction"], row["direction"] == "issued" and int(row["folio"]) % 2 == 1, row["status"])
        for row in uploaded
    } - {("issued", True, "open")} == {("issued", False, "paid"), ("received", False, "paid")}

    server.interrupt()
    assert sorted(re.findall("^Accepted: (.*)", server.output, re.MULTILINE)) == [
        "002180000000003174 20880.00 complete Factura R-113",
        "012180000000001179 12760.00 complete Factura F-2058",
        "072180000000002176 2343.20 complete Factura A-391",
    ]
