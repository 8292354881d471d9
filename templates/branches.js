// Shows the chosen branch: its three forms, the genes behind each, and its track along the genome.

function showForm(card, form, geneNames) {
  const fill = (selector, texts) =>
    card.querySelectorAll(selector).forEach((element, at) => (element.textContent = texts[at]));
  card.classList.toggle("is-rooted", form.rooted);
  fill("li", form.subtrees);
  fill("dd", form.shares);
  const [count, listed] = [form.count, form.genes.length].map((n) => n.toLocaleString("en"));
  const cut = form.genes.length < form.count ? `; there is room for the ${listed} surest` : "";
  fill(".note", [`${count} ${form.count === 1 ? "gene" : "genes"}${cut}`]);
  // An entry is 100 times the name's place, plus the percentage less 1.
  const line = (entry) =>
    `${(((entry % 100) + 1) / 100).toFixed(2)}  ${geneNames[Math.floor(entry / 100)]}`;
  fill("pre", [form.genes.map(line).join("\n")]);
  card.querySelector("pre").scrollTop = 0;
}

// The areas all rise from the axis, and the last form's is at the back.
function showTrack(areas, { bottom, height, steps }, percentages) {
  [...areas].reverse().forEach((area, form) => {
    const step = ([left, right], at) => {
      const percent = percentages[at].slice(0, form + 1).reduce((sum, own) => sum + own);
      return `M${left} ${bottom}H${right}v${(-height * Math.min(percent, 100)) / 100}H${left}z`;
    };
    area.setAttribute("d", steps.map(step).join(""));
  });
}

function offerBranches(panel, { first, branches, genes, track }) {
  const choice = panel.querySelector("select");
  choice.append(...branches.map((branch) => new Option(branch.title)));

  function choose(position) {
    const branch = branches[position];
    choice.selectedIndex = position;
    panel.querySelector(":scope > p").textContent = branch.note;
    panel.querySelectorAll(".form").forEach((card, at) => showForm(card, branch.forms[at], genes));
    if (track) {
      showTrack(panel.querySelectorAll(".track path"), track, branch.track);
    }
    for (const area of document.querySelectorAll("svg [data-branch]")) {
      area.classList.toggle("is-chosen", Number(area.dataset.branch) === position);
    }
  }

  choice.addEventListener("change", () => choose(choice.selectedIndex));
  document.addEventListener("click", ({ target }) => {
    const clicked = target.closest("[data-branch]");
    if (clicked) {
      choose(Number(clicked.dataset.branch));
      panel.scrollIntoView({ block: "nearest" });
    }
  });
  if (branches.length > 0) {
    choose(first);
    panel.hidden = false;
  }
}

const branchData = document.getElementById("branch-data");
if (branchData) {
  offerBranches(document.getElementById("chosen"), JSON.parse(branchData.textContent));
}
