// The forms of an exercise set: shows what judge.js says, and keeps the answers in this browser.

(() => {
  const MARKS = { right: "✓", wrong: "✗", unanswered: "○" };
  const forms = [...document.querySelectorAll(".mg1-question")];
  const progress = document.querySelector(".mg1-progress");
  const fields = (form) => [...form.querySelectorAll("input, select")];

  // A browser may refuse storage. The checks then work, and are forgotten.
  function stored(form, use) {
    try {
      return use(localStorage, `mg1-course/${form.dataset.key}`);
    } catch {
      return null;
    }
  }

  function save(form, checked) {
    const typed = Object.fromEntries(fields(form).map(({ name, value }) => [name, value]));
    stored(form, (storage, key) => storage.setItem(key, JSON.stringify({ typed, checked })));
  }

  function line({ status, message }) {
    const row = document.createElement("p");
    row.className = `mg1-${status}`;
    `${MARKS[status]} ${message}`.split("`").forEach((text, n) => {
      row.appendChild(document.createElement(n % 2 ? "code" : "span")).textContent = text;
    });
    return row;
  }

  function report(form, verdicts) {
    form.querySelector(".mg1-verdicts").replaceChildren(...verdicts.map(line));
    const done = verdicts.length > 0 && verdicts.every(({ status }) => status === "right");
    form.classList.toggle("mg1-done", done);
    const right = document.querySelectorAll(".mg1-done").length;
    progress.querySelector("p").textContent =
      `You have ${right} right of the ${forms.length} questions with answers to type here.`;
  }

  for (const form of forms) {
    const answers = JSON.parse(form.querySelector("script").textContent);
    const judge = () => fields(form).map(({ value }, n) => mg1Judge(answers[n], value));
    const kept = stored(form, (storage, key) => JSON.parse(storage.getItem(key)));
    for (const field of fields(form)) field.value = kept?.typed?.[field.name] ?? "";
    report(form, kept?.checked ? judge() : []);
    form.addEventListener("input", () => {
      save(form, false);
      report(form, []); // the verdicts were on other answers
    });
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      save(form, true);
      report(form, judge());
    });
  }

  progress?.querySelector("button").addEventListener("click", () => {
    if (!confirm("Forget all your answers to this set?")) return;
    for (const form of forms) {
      stored(form, (storage, key) => storage.removeItem(key));
      for (const field of fields(form)) field.value = "";
      report(form, []);
    }
  });
})();
