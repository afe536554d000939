"""One operator's day, in one test: starting the console and a browser for each part would take minutes."""

import httpx
import openpyxl
import pytest
from helpers import saved_pull, wait_until
from playwright.sync_api import expect
from pypdf import PdfReader

from utm_ophyd import open_catalog

AWKWARD = "=1+1 <b>#ñ"
expect.set_options(timeout=60_000)


def test_an_operators_day(chromium, console):
    errors = []
    with chromium.new_context(viewport={"width": 800, "height": 480}, locale="en") as browser:
        browser.set_default_timeout(60_000)
        browser.on("weberror", lambda error: errors.append(error.error))
        browser.on("request", lambda request: request.url.startswith(console.address) or errors.append(request.url))
        strangers_are_turned_away(browser, console)
        jogging_ends_with_the_press_or_the_page(browser, console)
        page = opened(browser, console.link)
        a_test_survives_a_reload_and_a_watcher_stops_it(page, chromium, console)
        a_batch_goes_from_entry_to_report(page, console)
        past_runs_are_overlaid_corrected_and_joined_by_a_file(page, console)
        the_cell_is_calibrated(page)
        a_rod_is_twisted_by_hand_and_a_mount_polished(page)
    assert errors == []


def opened(browser, link):
    page = browser.new_page()
    page.goto(link)
    page.wait_for_function("window.did_handshake")
    return page


def go_to(page, screen):
    with page.expect_navigation():
        page.get_by_role("link", name=screen, exact=True).click()
    page.wait_for_function("window.did_handshake")
    expect(page.locator("#stop")).to_be_in_viewport()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def start(page):
    press(page, "Start")
    press(page, "Start the test")


def enter(page, **fields):
    for label, text in fields.items():
        page.get_by_label(label, exact=True).fill(text)


def choose(page, label, option):
    page.locator(".q-select").filter(has=page.get_by_text(label, exact=True)).click()
    page.get_by_role("option", name=option, exact=True).click()


def downloaded(page, name, path):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    download.value.save_as(path)
    return path


def comes_to_rest(sim):
    def has_stood_still():
        last = sim.truth().tail(50)
        return not last.moving.any() and last.position.nunique() == 1

    wait_until(has_stood_still, 20)
    assert not sim.truth().fault.any()  # it was told to, and did not merely meet a limit
    return sim.truth().position.iloc[-1]


def strangers_are_turned_away(browser, console):
    page, jog = browser.new_page(), "/jog?press=a&axis=0&direction=1&fast=true"
    for path in ("/test", "/?token=guess", "/download?kind=csv&runs=last"):
        assert page.goto(console.address + path).status == 403
    assert "needs the link" in page.content()
    page.close()
    with httpx.Client(base_url=console.address) as client:
        assert client.post(jog).status_code == client.get("/_nicegui_ws/socket.io/").status_code == 403
        client.get(console.link)
        assert client.post(jog, headers={"Origin": "http://127.0.0.1:1"}).status_code == 403
        assert client.get("/static/console.js").headers["X-Frame-Options"] == "DENY"
    with httpx.Client(base_url=console.address) as watcher:
        watcher.get(console.watching_link)
        assert (watcher.post(jog).status_code, watcher.post("/stop").status_code) == (403, 200)
    assert not console.sim.truth().moving.any()


def jogging_ends_with_the_press_or_the_page(browser, console):
    page, sim, position = opened(browser, console.link), console.sim, 0
    for let_go in (page.mouse.up, page.close):
        page.get_by_label("Up, slow").hover()
        page.mouse.down()
        wait_until(lambda: sim.truth().position.iloc[-1] > position + 0.01)  # noqa: B023
        let_go()
        position = comes_to_rest(sim)
    assert sim.truth().force.max() < 45  # short of where a jog stops by itself


def a_test_survives_a_reload_and_a_watcher_stops_it(page, chromium, console):
    enter(page, Thickness="3,2", Speed="500")
    expect(page.locator(".finding.refused")).to_contain_text("at most")
    enter(page, Speed="2")
    expect(page.locator(".finding.refused")).to_have_count(0)
    start(page)
    console.sim.wait_for_load(60)
    page.reload()
    expect(page.locator(".state")).to_have_text("Testing")
    console.sim.wait_for_load(console.sim.truth().force.max() + 10)
    with chromium.new_context(locale="es") as other:
        watcher = opened(other, console.watching_link)
        expect(watcher.get_by_text("Está observando.")).to_be_visible()
        watcher.keyboard.press("Escape")
        comes_to_rest(console.sim)
        expect(watcher.get_by_role("button", name="Siguiente probeta")).to_be_disabled()
    expect(page.locator(".outcome")).to_have_text("Abort, operator")
    a_loaded_specimen_is_neither_tared_nor_started_by_a_slip(page, console)
    press(page, "Go on from the true zero")
    press(page, "Start the test")
    console.sim.wait_for_load(console.sim.truth().force.iloc[-1] + 20)
    page.locator("#stop").click()
    comes_to_rest(console.sim)
    expect(page.locator(".outcome")).to_have_text("Abort, operator")
    with open_catalog(console.folder / "catalog") as catalog:
        assert catalog.find()[["name", "status", "lost_samples"]].values.tolist() == [
            ["S-1", "abort", 0],
            ["S-2", "abort", 0],
        ]
        mounted_at = catalog[-2]["primary"].read()["position"].values[0]
        assert catalog.results()["max_force"].value == pytest.approx(console.sim.truth().force.max(), abs=1.5)
    press(page, "Unload")
    expect(page.locator(".state")).to_have_text("Ready")
    press(page, "Return")
    expect(page.locator(".notice.loaded")).to_have_count(0)
    wait_until(lambda: abs(console.sim.truth().position.iloc[-1] - mounted_at) < 0.002)
    expect(page.locator(".state")).to_have_text("Ready")
    press(page, "Next specimen")
    a_double_tap_and_stray_keys_start_nothing(page, console)


def a_loaded_specimen_is_neither_tared_nor_started_by_a_slip(page, console):
    position = comes_to_rest(console.sim)
    expect(page.locator(".state")).to_have_text("Loaded")
    press(page, "Next specimen")
    for button in ("Tare", "Start", "Preload"):
        press(page, button)
        expect(page.get_by_text("Unload it first.")).to_be_visible()
        press(page, "OK")
        expect(page.get_by_text("Unload it first.")).to_have_count(0)
    assert comes_to_rest(console.sim) == position


def a_double_tap_and_stray_keys_start_nothing(page, console):
    position, button = comes_to_rest(console.sim), page.get_by_role("button", name="Start", exact=True)
    page.get_by_label("Thickness", exact=True).click()
    page.keyboard.type("3.19\n3.21\n")
    expect(page.get_by_label("Thickness", exact=True)).to_have_value("3.21")
    expect(button).to_be_enabled()
    button.click(click_count=3, delay=300)
    confirm = page.get_by_role("button", name="Start the test")
    expect(confirm).to_be_enabled()
    page.keyboard.type("3.21\n \n")
    confirm.press("Enter")
    page.wait_for_timeout(1500)
    press(page, "Cancel")
    expect(confirm).to_have_count(0)
    assert (comes_to_rest(console.sim), page.locator(".state").text_content()) == (position, "Ready")


def simulate(page, machine, material):
    go_to(page, "Machine")
    choose(page, "Machine", machine)
    press(page, "Simulation")
    choose(page, "Simulated material", material)
    is_fast = page.get_by_role("checkbox").filter(has_text="Faster than life")
    if is_fast.is_checked() != (machine == "plastics-10kn"):
        is_fast.click()
    with page.expect_navigation():
        press(page, "Connect")
    page.wait_for_function("window.did_handshake")


def a_batch_goes_from_entry_to_report(page, console):
    simulate(page, "plastics-10kn", "pla")
    enter(page, Name=AWKWARD, Speed="50")
    page.get_by_text("Save as a method").click()
    enter(page, **{"Method's name": "../fast <i>"})
    press(page, "Save")
    expect(page.get_by_text("Saved method")).to_be_visible()
    enter(page, Speed="nonsense")
    choose(page, "Saved method", "../fast <i>")
    expect(page.get_by_label("Speed", exact=True)).to_have_value("50")
    for name in (AWKWARD, f"{AWKWARD} 2"):
        expect(page.get_by_label("Name", exact=True)).to_have_value(name)
        start(page)
        expect(page.locator(".outcome")).to_have_text("Success, break")
        expect(page.locator(".side .heading").first).to_have_text(name)
        page.get_by_role("button", name="Next specimen").dblclick(delay=100)
    report = downloaded(page, "PDF report", console.folder / "report.pdf")
    text = " ".join(" ".join(each.extract_text() for each in PdfReader(report).pages).split())
    with open_catalog(console.folder / "catalog") as catalog:
        strengths = catalog.find(status="success").tensile_strength
    for item in (f"1. {AWKWARD}", f"2. {AWKWARD} 2", f"Mean {strengths.mean():.1f}", "50 mm/min", "SIMULATED"):
        assert item in text


def past_runs_are_overlaid_corrected_and_joined_by_a_file(page, console):
    go_to(page, "Runs")
    expect(page.get_by_role("cell", name=f"{AWKWARD} 2 · pla")).to_be_visible()
    book = openpyxl.load_workbook(downloaded(page, "Excel", console.folder / "run.xlsx"))
    assert [cell.data_type for row in book["about"] for cell in row if cell.value == f"{AWKWARD} 2"] == ["s"]
    page.get_by_role("row").filter(has_text=f"{AWKWARD} · pla").get_by_role("checkbox").click()
    expect(page.get_by_text("2 specimens · pla")).to_be_visible()
    page.locator("input[type=file]").set_input_files(saved_pull(console.folder / "other.csv"))
    expect(page.locator(".figure").first).to_contain_text("30.0 MPa")
    page.get_by_text("Correct, analyse again").click()
    enter(page, Area="4")
    press(page, "Analyse again")
    expect(page.locator(".figure").first).to_contain_text("15.0 MPa")


def the_cell_is_calibrated(page):
    go_to(page, "Calibrate")
    enter(page, Weight="10 kg; 20 kg; 40 kg")
    press(page, "Start the calibration")
    expect(page.get_by_text("Calibrated on")).to_be_visible()
    cells = page.locator(".points > *").all_text_contents()
    assert cells[:2] == ["Reference, N", "Reading, N"]
    assert list(map(float, cells[3:5])) == pytest.approx([98.07, 98.07], abs=0.5)


def a_rod_is_twisted_by_hand_and_a_mount_polished(page):
    simulate(page, "torsion-50nm", "brass")
    press(page, "Start")
    question = page.locator(".question")
    for _ in range(7):  # a simulated operator's readings are filled in
        asked = question.locator("div").first.text_content()
        press(page, "Continue")
        expect(question.locator("div").first).not_to_have_text(asked)
    enter(page, Answer="nonsense")
    page.keyboard.press("Enter")
    expect(question).to_contain_text("Type the coarse dial")
    press(page, "End")
    expect(page.locator(".results")).to_contain_text("Shear modulus")

    simulate(page, "polisher", "brass")
    page.get_by_text("Change, and save").click()
    enter(page, **{"Time, s": "100", "Recipe's name": 'my "own"'})
    press(page, "Save the recipe")
    expect(page.get_by_text("100 s")).to_be_visible()
    press(page, "Start")
    expect(question).to_contain_text("mount in the head")
    page.keyboard.press("Escape")
    expect(page.locator(".state")).to_have_text("Ready")
