import json
from urllib.parse import urlsplit

from playwright.sync_api import expect

from support import server_package
from support.browser import Server, User


def signed_in(browser, server, email, address=None):
    user = User(browser, address or server.url)
    assert "Page not found" not in user.page.inner_text("body")
    user.page.get_by_role("button", name="Sign in").click()
    user.page.get_by_label("Address").fill(email)
    user.page.keyboard.press("Enter")
    expect(user.page.get_by_role("button", name="Sign out")).to_be_visible()
    user.wait_for_page()
    return user


def assert_page_links_keep_token(expert, link):
    addresses = expert.page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
    assert len(addresses) > 4
    assert [address for address in addresses if urlsplit(link).query not in address] == []


def test_sign_in_roles_and_an_expert_from_link_to_confirmation(browser, tmp_path):
    server_package("authlib")
    from support.oidc import Provider

    server = Server(tmp_path)
    server.command[-1:] = ["--secrets", str(tmp_path / "secrets.toml"), "--port"]
    with Provider() as provider:
        (tmp_path / "secrets.toml").write_text(provider.secrets_for(server.url), encoding="utf-8")
        with server:
            owner = signed_in(browser, server, "owner@example.org")
            owner.click("Mid-portfolio loans")
            address = owner.page.url
            anonymous = User(browser, address)
            anonymous.sees("confidential")
            stranger = signed_in(browser, server, "reviewer@example.org", address)
            stranger.sees("you have no access")
            assert urlsplit(stranger.page.url).path == urlsplit(address).path != "/"
            signed_in(browser, server, "unverified@example.org").sees("no verified e-mail")

            owner.go("Team and sign-off")
            owner.type("Add an expert", "Remote")
            owner.click("Make a private link")
            link = owner.main.locator("code").inner_text()
            anonymous.visit(link.replace("/?", "/posterior?"))
            anonymous.page.keyboard.press("Escape")
            assert "long-run PD of" not in anonymous.main.inner_text()
            expert = anonymous
            expert.visit(link)
            assert_page_links_keep_token(expert, link)
            expert.click("Begin with Commercial loans")
            assert_page_links_keep_token(expert, link)
            assert expert.link("Welcome").get_attribute("href") == link
            expert.click("Table")
            expert.state_mid_round_1()
            expert.click("Record and go on")
            assert "Another expert" not in expert.main.inner_text()
            owner.click("Share the panel's anonymous overlay")
            expert.click("Confirm as my final view")
            expert.sees("You have confirmed these answers")
            expert.sees("Another expert (1)")
            assert "Expert 1" not in expert.page.inner_text("body")
            owner.click("Revoke")
            expect(owner.main.get_by_role("row").filter(has_text="Remote")).to_contain_text("1 of 11 of 1")
            expert.go("Your answers")
            expert.sees("expired or was withdrawn")

            owner.tab("People")
            owner.field("E-mail address").fill("Reviewer@example.org")
            owner.choose("Role", "reviewer")
            owner.click("Give access")
            stranger.visit(address)
            stranger.reads("Posterior mean", "1.07%")
            stranger.click("Binomial")
            stranger.sees("What-if")
            expect(stranger.metric("Posterior mean")).not_to_have_text("1.07%")
            stranger.click("Back to the session")
            stranger.reads("Posterior mean", "1.07%")
            owner.tab("Sign-off")
            owner.click("Sign off")
            owner.sees("Revision 1 was signed off by owner@")
            owner.click("Start a new revision")
            expect(owner.page.get_by_test_id("stSidebar")).to_contain_text("(revision 2)")

            other_tab = owner.context.new_page()
            other_tab.goto(owner.page.url)
            other_tab.get_by_role("button", name="Sign out").click()
            expect(owner.button("Sign in")).to_be_visible()
            assert "revision 2" not in owner.page.inner_text("body")
            expect(other_tab.get_by_role("button", name="Sign in")).to_be_visible()
            stranger.click("Binomial")
            stranger.sees("What-if")
    for visitor in (owner, expert, stranger):
        visitor.context.close()


def test_a_database_that_goes_down_loses_nothing(browser, postgres, tmp_path):
    with Server(tmp_path, postgres.new_database()) as server:
        user = User(browser, server.url)
        user.click("Mid-portfolio loans")
        user.go("Elicit")
        postgres.stop()
        try:
            user.state(Median=1.1, Upper_quartile=1.3)
            user.click("Try again")
            user.sees("The database cannot be reached")
            expect(user.field("Median")).to_have_value("1.1")
            assert (
                json.loads(user.download("Export session", tmp_path).read_text(encoding="utf-8"))["drafts"]["e1/g1"][
                    "rows"
                ][2]["value"]
                == 0.011
            )
        finally:
            postgres.start()
        expect(user.button("Try again")).to_have_count(0, timeout=30_000)
        user.visit(user.page.url)
        expect(user.field("Median")).to_have_value("1.1")
        expect(user.field("Upper quartile")).to_have_value("1.3")
        user.context.close()


def test_a_conflict_between_two_tabs_is_shown(user, browser):
    user.click("Mid-portfolio loans")
    user.go("Elicit")
    other = User(browser, user.page.url)
    other.state(Median=1.1)
    user.state(Median=0.9)
    user.sees("changed the median to 1.1%")
    expect(user.field("Median")).to_have_value("0.9")
    user.click("Keep mine")
    other.state(Upper_quartile=1.3)
    expect(other.field("Median")).to_have_value("0.9")
    other.context.close()


def test_tidying_up_on_the_start_page(user):
    user.begin("Short-lived")
    user.go("Start")
    user.click("Manage")
    user.type("To delete it for good", "Short-lived")
    user.click("Delete")
    assert "Short-lived" not in user.page.inner_text("body")
