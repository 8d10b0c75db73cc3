from playwright.sync_api import expect


def test_a_failed_upload_keeps_the_data_and_a_mapping_mends_it(user, tmp_path):
    (tmp_path / "odd.csv").write_text(
        "Report\nJahr;Volumen;Ausfälle\n2019;1.200;3\n2020;900;1\nSumme;2.100;4\n", "cp1252"
    )
    user.click("Mid-portfolio loans")
    user.go("Data")
    assert user.download("Download a template", tmp_path).read_text(encoding="utf-8").startswith("year,grade")
    user.upload(tmp_path / "odd.csv")
    user.sees("no numbers of obligors")
    user.sees("40 defaults in 4,522 obligor-years")
    user.choose("Number of obligors", "Volumen")
    user.sees("Left out row 5: totals")
    user.click("Replace the history")
    user.sees("4 defaults in 2,100 obligor-years")


def test_pasted_totals_need_a_year_count_or_the_binomial_model(user):
    user.click("Mid-portfolio loans")
    user.go("Data")
    user.type("paste cells", "Grade\tN\tD\nCommercial loans\t2,197\t20")
    user.click("Use these data")
    user.sees("How many years do they cover?")
    user.go("Posterior")
    user.sees("How many years do they cover?")
    user.click("Use the binomial model")
    user.reads("Posterior mean", "0.956%")
    user.click("Correlated")
    user.type("Years covered", 6)
    expect(user.metric("Posterior mean")).not_to_have_text("0.956%")
    user.go("Data")
    expect(user.field("Years covered")).to_have_value("6")


def test_the_readers_questions_are_buttons_and_outlive_a_refresh(user):
    user.begin()
    user.go("Data")
    rows = [
        f"{book}\t{year}\t{n}\t{r}" for book, n, r in (("SME", 500, 3), ("Retail", 9000, 70)) for year in (2022, 2023)
    ]
    user.type("Or paste cells", "\n".join(["Portfolio\tYear\tAsiakkaat\tDefaults", *rows]))
    user.sees("Which portfolio is to be read?")
    user.click("'SME'")
    user.refresh()
    user.click("'Asiakkaat' (500)")
    user.sees("--column obligors=Asiakkaat --segment SME")
    user.click("Use these data")
    user.sees("6 defaults in 1,000 obligor-years")
    user.type("Or paste cells", "Portfolio\tYear\tAsiakkaat\tDefaults\nSME\t2024\t510\t4\nRetail\t2024\t9100\t60")
    user.sees("It is read as pasted cells was")
    user.click("Add to the history")
    user.sees("10 defaults in 1,510 obligor-years")
