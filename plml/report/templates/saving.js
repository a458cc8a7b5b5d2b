// Keeping a person's work: in the browser's storage, and as CSV files.

// Pages on disk share one storage, so each results folder has its own keys.
const storagePrefix = `plml 1 ${about.survey} `;
let storageWorks = true;

function recall(kind) {
  const prefix = `${storagePrefix}${kind} `;
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix));
    return new Map(keys.map((key) => [key.slice(prefix.length), JSON.parse(localStorage.getItem(key))]));
  } catch {
    storageWorks = false;
    return new Map();
  }
}

// Without a value, the key is forgotten.
function remember(kind, key, value) {
  try {
    if (value) localStorage.setItem(`${storagePrefix}${kind} ${key}`, JSON.stringify(value));
    else localStorage.removeItem(`${storagePrefix}${kind} ${key}`);
  } catch {
    storageWorks = false;
  }
}

// As plml writes it: text that a spreadsheet would run as a formula gets an apostrophe.
function csvText(table) {
  const field = (value) => {
    const text = typeof value === "string" && /^'*[=+\-@\t\r]/.test(value) ? `'${value}` : String(value ?? "");
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return table.map((row) => `${row.map(field).join(",")}\r\n`).join("");
}

function saveCsv(name, table) {
  const href = URL.createObjectURL(new Blob(["\ufeff", csvText(table)], { type: "text/csv" }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
