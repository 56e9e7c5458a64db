// Each button with the role `tab` shows the section that its `aria-controls` names.
export function setUpTabs(onChange) {
  const tabs = [...document.querySelectorAll("[role=tab]")];
  tabs[0].parentElement.hidden = tabs.length < 2;

  function select(chosen) {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      document.getElementById(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    onChange();
  }

  tabs.forEach((tab) => {
    tab.addEventListener("click", () => select(tab));
    tab.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const shown = tabs.filter((each) => !each.hidden);
      const next = shown.at((shown.indexOf(tab) + step) % shown.length);
      select(next);
      next.focus();
    });
  });
  // A tab that was clicked while the scripts were still loading has the focus.
  select(tabs.find((tab) => tab === document.activeElement) ?? tabs[0]);
}
