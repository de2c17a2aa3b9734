// Sorts and filters the index of a batch. Each part is a tbody, so that its remarks move with it.
(() => {
  "use strict";
  const table = document.getElementById("parts");
  const parts = [...table.tBodies];
  const heads = [...table.tHead.rows[0].cells];
  const search = document.getElementById("search");
  const status = document.getElementById("status");
  const collator = new Intl.Collator("en", { numeric: true });
  const texts = new Map(parts.map((part) => [part, part.textContent.toLowerCase()]));

  function filter() {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const part of parts) {
      const hasStatus = !status.value || part.dataset.status === status.value;
      part.hidden = !(hasStatus && words.every((word) => texts.get(part).includes(word)));
    }
    const shown = parts.filter((part) => !part.hidden).length;
    document.getElementById("shown").textContent = shown < parts.length ? `Showing ${shown} of ${parts.length}` : "";
  }

  function sort(column) {
    const sign = heads[column].ariaSort === "ascending" ? -1 : 1;
    for (const head of heads) head.removeAttribute("aria-sort");
    heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
    const keyed = parts.map((part) => ({ part, ...part.rows[0].cells[column].dataset }));
    const isBlank = (key) => !key.group && !key.number; // these stay last, in either direction
    keyed.sort(
      (a, b) =>
        isBlank(a) - isBlank(b) || sign * (collator.compare(a.group, b.group) || Number(a.number) - Number(b.number) || 0),
    );
    table.append(...keyed.map((key) => key.part));
  }

  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    button.addEventListener("click", () => sort(column));
    head.append(button);
  });
  search.addEventListener("input", filter);
  status.addEventListener("change", filter);
  addEventListener("pageshow", filter); // a browser refills the controls on the way back from a part's page
  document.getElementById("controls").hidden = false;
  table.classList.add("sortable");
})();
