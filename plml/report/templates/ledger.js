// A person's corrections: those that the run's store holds, and over them the edits made in this browser.
// A place is "row,col,class", with row and col empty for the module. An empty value withdraws a correction.

const CORRECTION_COLUMNS = ["image", "module", "row", "col", "class", "value", "seen"];
const moduleKey = (image, module) => `${module} ${image}`;
const keyOf = (rank) => moduleKey(rows[rank][at.image], rows[rank][at.module]);
const isFault = (name) => about.marks[name].fault;

// By module: { image, module, seen, values: { place: value } }.
const stored = new Map(readJson("stored").map((entry) => [moduleKey(entry.image, entry.module), entry]));
const storedValue = (key, place) => stored.get(key)?.values[place] ?? "";

// By module: { image, module, edits: { seen: { place: { value, was, saved, filed } } } }. `was` is the stored
// value that the edit replaces, `saved` says that its present value went into a file, and `filed` that any did.
let pending = recall("edits");
const editsIn = (entry) => Object.values(entry.edits).flatMap(Object.values);

function keep(key) {
  const entry = pending.get(key);
  if (!editsIn(entry).length) pending.delete(key);
  remember("edits", key, pending.get(key));
}

// A saved edit has done its work once the store holds something else than it replaced.
for (const [key, entry] of pending) {
  for (const edits of Object.values(entry.edits)) {
    for (const [place, edit] of Object.entries(edits)) {
      if (edit.saved && storedValue(key, place) !== edit.was) delete edits[place];
      else edit.was = storedValue(key, place);
    }
  }
  keep(key);
}

function saidOf(rank, detail) {
  const said = { ...stored.get(keyOf(rank))?.values };
  for (const [place, edit] of Object.entries(pending.get(keyOf(rank))?.edits[detail.seen] ?? {})) said[place] = edit.value;
  return Object.fromEntries(Object.entries(said).filter(([, value]) => value));
}

// Returns the values that undo it.
function say(rank, detail, values) {
  const [key, before] = [keyOf(rank), saidOf(rank, detail)];
  if (!pending.has(key)) pending.set(key, { image: rows[rank][at.image], module: rows[rank][at.module], edits: {} });
  const edits = (pending.get(key).edits[detail.seen] ??= {});
  for (const [place, value] of Object.entries(values)) {
    if (value === (before[place] ?? "")) continue;
    const [was, filed] = [storedValue(key, place), Boolean(edits[place]?.filed)];
    if (value === was && !filed) delete edits[place];
    else edits[place] = { value, was, saved: false, filed }; // a file may hold the edit that this takes back
  }
  keep(key);
  return Object.fromEntries(Object.keys(values).map((place) => [place, before[place] ?? ""]));
}

// The model's flags with the corrections over them, as plml/corrections.py has it.
function flagsOf(detail, said) {
  const model = modelFlags(detail);
  const checked = (said[",,checked"] ?? "").split(" ");
  const inCells = Object.keys(said).filter((place) => !place.startsWith(",")).map((place) => place.split(",")[2]);
  const names = Object.keys(about.marks).filter((name) => Object.hasOwn(model, name) || [...inCells, ...checked].includes(name));
  const calledSound = said[",,thermal_class"] === about.soundClass && detail.thermalClass !== about.soundClass;
  const flags = Object.fromEntries(names.map((name) => [name, []]));
  for (let index = 0; index < detail.shape[0] * detail.shape[1]; index++) {
    const given = (name) => said[`${placeOfCell(detail, index)},${name}`];
    const anyFault = (layers) => names.some((name) => isFault(name) && layers[name]?.[index] === 1);
    for (const name of names) {
      const own = model[name] ? model[name][index] : checked.includes(name) ? 0 : null;
      const absent = calledSound || checked.includes(name) || (given("defect") === "0" && isFault(name));
      flags[name].push(given(name) ? Number(given(name)) : absent && own ? 0 : own);
    }
    if (!flags.defect) continue;
    if (anyFault(flags)) flags.defect[index] = 1;
    else if (anyFault(model) && !given("defect") && flags.defect[index]) flags.defect[index] = 0;
  }
  return flags;
}

function saveCorrections() {
  const lines = new Map();
  const add = ({ image, module }, seen, place, value) => {
    const key = JSON.stringify([image, module, seen, place]);
    lines.delete(key); // the later row counts
    lines.set(key, [image, module, ...place.split(","), value, seen]);
  };
  for (const entry of stored.values()) {
    for (const [place, value] of Object.entries(entry.values)) add(entry, entry.seen, place, value);
  }
  for (const [key, entry] of pending) {
    for (const [seen, edits] of Object.entries(entry.edits)) {
      for (const [place, edit] of Object.entries(edits)) {
        add(entry, seen, place, edit.value);
        edit.saved = edit.filed = true;
      }
    }
    keep(key);
  }
  saveCsv("corrections.csv", [CORRECTION_COLUMNS, ...lines.values()]);
}
