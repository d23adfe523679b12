from browser import browser_page
from support import assert_refused, smpc, smpc_json


def test_the_report_in_a_browser(log_folder, tmp_path, texts):
    mark, name = texts
    metrics = smpc_json("report", log_folder, "--out", path := tmp_path / "report.html")["metrics"]
    complaints, requests = [], []
    with browser_page() as page:
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-tick]")

        def at(tick):
            page.fill("#slider", str(tick))
            page.wait_for_selector(f'body[data-tick="{tick}"]')
            return page.evaluate("document.getElementById('scene').toDataURL()"), page.inner_text("#why")

        early, following, late = at(0), at(20), at(metrics["ticks"] - 20)
        assert len({early[0], following[0], late[0]}) == 3
        assert at(20) == following
        assert early[1].startswith("Disengaged")
        assert f"“{name}” if it" in following[1]
        assert "No fresh position" in late[1]

        page.locator("#events").get_by_text(mark).click()
        page.wait_for_selector('body[data-tick="44"], body[data-tick="45"]')
        page.click("#play")
        page.wait_for_selector('body:not([data-tick^="4"])')
        assert page.locator("#plots canvas").count() == 8
        assert page.locator("img, b").count() == 0
        assert page.evaluate("window.hacked") is None
    assert complaints == []
    assert requests == [path.as_uri()]
    assert metrics["feasible_pct"] == 100


def test_a_report_of_nothing_is_refused_and_leaves_the_old_one(log_folder, tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    assert_refused(smpc("report", log_folder, "--start", 500, "--out", path), "no tick lies in this part")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
