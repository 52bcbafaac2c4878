"""Working the review page with a mouse and keys, as an analyst does."""

import re

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


class Analyst:
    def __init__(self, context, url):
        self.page, self.errors, self.requests = context.new_page(), [], []
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on(
            "console", lambda said: "Content Security" in said.text and self.errors.append(said.text)
        )
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)
        self.wait_for_plot()
        self.page.fill("#reviewer", "analyst")
        self.page.locator("#reviewer").blur()

    def wait_for_plot(self):
        self.page.wait_for_selector("#chart .baseline", state="attached")

    def listed(self):
        return self.page.locator("#passes tbody b").all_inner_texts()

    def row(self, name):
        return self.page.locator("#passes tbody", has=self.page.get_by_text(name, exact=True))

    def choose(self, name):
        self.row(name).click()
        expect(self.page.locator("#pass-title")).to_have_text(re.compile(rf"{name}\b"))
        self.wait_for_plot()

    def flux_kg_h(self):
        return float(self.page.inner_text("#pass-flux").split()[0].replace("−", "-"))

    def mean_kg_h(self, source="Plant"):
        return float(
            self.page.locator("#tab-results tr", has_text=source)
            .locator(".number b")
            .text_content()
            .split()[0]
        )

    def counted_rows(self):
        """Return the rows of the spectra that count in the chosen pass."""
        return self.page.locator("#chart .dot").evaluate_all("dots => dots.map(dot => dot.__data__)")

    def spectrum(self, row):
        """Return where one of those is drawn."""
        dot = self.page.locator("#chart .dot").nth(self.counted_rows().index(row))
        return self.centre(dot)[0], self.centre(self.page.locator("#chart"))[1]

    def in_the_day(self, share):
        box = self.page.locator("#strip .surface").bounding_box()
        return box["x"] + share * box["width"], box["y"] + 20

    def centre(self, locator):
        box = locator.evaluate("node => node.getBoundingClientRect()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def drag_handle(self, kind, side, row):
        self.drag(self.centre(self.page.locator(f"#chart .handle.{kind} rect").nth(side)), self.spectrum(row))

    def save(self, reason="seen on the plot", **fields):
        for name, value in fields.items():
            field = self.page.locator(f"#decide [name={name}]")
            field.select_option(label=value) if field.evaluate(
                "node => node.tagName"
            ) == "SELECT" else field.fill(value)
        self.page.fill("#reason", reason)
        self.page.keyboard.press("Enter")
        self.page.wait_for_selector("#decide:not([open]), #decide-effect .problem", state="attached")
        assert not self.page.locator("#decide[open]").count(), self.page.inner_text("#decide-effect")

    def press(self, key, decisions):
        """Press a key, and wait until that many decisions are in force."""
        self.page.keyboard.press(key)
        self.wait_for_decisions(decisions)

    def wait_for_decisions(self, count):
        expect(self.page.locator("#tabs")).to_contain_text(f"Decisions ({count})")
        self.page.wait_for_selector("body:not(.busy)")
