// Uploading meter files: how they were read, whose each meter is, what would be stored, and only then storing it.
import { base64Of, getAll, request, send } from "../../shell/api.js";
import { count, day, dayTime, kwh, time } from "../../shell/format.js";
import { Confirm, Field, Form } from "../../shell/forms.js";
import { useLoaded } from "../../shell/live.js";
import { Loaded, Page, Section } from "../../shell/parts.js";
import { html, useRef, useState } from "../../shell/view.js";
import { accountCalled, choiceOf, Choices } from "./accounts.js";
import { LongTable } from "./lists.js";
import { inFieldWords, ReadingOptions, termsOf } from "./reading_options.js";
import { FileAsRead, Outcome } from "./upload_preview.js";

const MOST_FILES = 20;
const CHANNELS = { import: "Import", export: "Export", load: "Load", pv: "PV" };

async function preview(body) {
  try {
    return await (await request("POST", "/uploads/preview", { body })).json();
  } catch (error) {
    throw new Error(inFieldWords(error.message));
  }
}

/** A meter that is left blank is left out. */
function accountsOf(holders, typed) {
  const chosen = [...typed].filter(([, text]) => text.trim());
  return Object.fromEntries(
    chosen.map(([id, text]) => {
      const holder = accountCalled(holders, text);
      if (!holder) throw new Error(`Meter ${id}: “${text}” is not one account's name. Choose from the list, or leave it blank.`);
      return [id, holder.account];
    }),
  );
}

export function Upload() {
  const holders = useLoaded(() => getAll("/meters"), [], { once: true });
  const lead = "For meters that send nothing themselves: CSV, Excel, Green Button or NEM12. Nothing is stored until you have seen the preview.";
  return html`<${Page} title="Upload meter files" lead=${lead}>
    <${Loaded} of=${holders}>${(all) => html`<${Steps} holders=${all} />`}<//>
  <//>`;
}

function Steps({ holders }) {
  const [[read, setRead], [checked, setChecked], [puzzled, setPuzzled]] = [useState(null), useState(null), useState(false)];
  const [typed, edits] = [useRef(new Map()).current, useRef(0)];
  const meterIds = (result) => result.files.flatMap((file) => file.meters.map((x) => x.id));

  // Any edit withdraws the preview, also one still on its way, so that what is stored is what was last shown.
  const edited = () => (edits.current++, setChecked(null));
  async function check(body, ids) {
    const [before, accounts] = [edits.current, accountsOf(holders, ids.map((id) => [id, typed.get(id) ?? ""]))];
    if (!Object.keys(accounts).length) throw new Error("Say whose at least one of the meters is.");
    const result = await preview({ ...body, accounts });
    if (edits.current === before) setChecked({ body: { ...body, accounts }, result });
  }
  async function readFiles(values, form) {
    const [before, chosen] = [edits.current, [...form.elements.files.files]];
    if (chosen.length > MOST_FILES) throw new Error(`Choose at most ${MOST_FILES} files at a time.`);
    for (const file of chosen) if (!file.size) throw new Error(`${file.name} is empty.`);
    const files = await Promise.all(chosen.map(async (file) => ({ name: file.name, content: await base64Of(file) })));
    const body = { files, ...termsOf(values) };
    const result = await preview(body).catch((error) => (setPuzzled(true), Promise.reject(error)));
    for (const id of meterIds(result)) if (!typed.has(id) && accountCalled(holders, id)) typed.set(id, choiceOf(accountCalled(holders, id)));
    if (edits.current === before) setRead({ body, result });
  }

  return html`<div class="upload">
    <${Section} title="1. Choose the files">
      <${Form} onSubmit=${readFiles} submit="Preview" onInput=${() => (edited(), setRead(null))}>
        <${Field} label="Meter files" name="files" type="file" multiple required /><${ReadingOptions} open=${puzzled} />
      <//>
    <//>
    ${read &&
    html`<${Section} title="2. See how they were read">
      ${read.result.files.map((file) => html`<${FileAsRead} file=${file} />`)}
      <${Form} onSubmit=${() => check(read.body, meterIds(read.result))} submit="Check the readings" onInput=${edited}>
        <${Holders} files=${read.result.files} holders=${holders} typed=${typed} />
      <//>
    <//>`}
    ${checked && html`<${Store} ...${checked} onStored=${(result) => setChecked({ ...checked, result })} />`}
  </div>`;
}

function Holders({ files, holders, typed }) {
  const rows = files.flatMap((file, n) => file.meters.map((x) => ({ ...x, key: `${n} ${x.id}` })));
  const holder = (x) => html`<input list="holders" aria-label="Whose meter ${x.id} is" placeholder="Type a name" autocomplete="off"
    value=${typed.get(x.id) ?? ""} onInput=${({ target }) => typed.set(x.id, target.value)} />`;
  const totals = (x) => Object.entries(x.kwh).map(([name, total]) => html`<div>${CHANNELS[name] ?? name} ${kwh(total)}</div>`);
  const columns = [
    { title: "Meter", cell: (x) => html`<bdi>${x.id}</bdi>` },
    { title: "Whose it is", text: true, cell: holder },
    { title: "From", cell: (x) => `${day(x.first_start)}, ${time(x.first_start)}` },
    { title: "Until", cell: (x) => `${day(x.last_end)}, ${time(x.last_end)}` },
    { title: "In the file", cell: totals },
  ];
  return html`<h3>Whose meters are these?</h3>
    <p class="soft">The files hold ${count(new Set(rows.map((x) => x.id)).size, "meter")}. Any that you leave blank is left out.</p>
    <${Choices} id="holders" among=${holders} />
    <${LongTable} label="Meters in the files" columns=${columns} rows=${rows} rowKey=${(x) => x.key} />`;
}

function Store({ body, result, onStored }) {
  const total = (figureOf) => result.accounts.reduce((sum, x) => sum + (figureOf(x) ?? 0), 0);
  const [fresh, correcting] = [total((x) => x.new), total((x) => x.outcomes.correcting)];
  const store = async () => onStored(await send("POST", "/uploads", body));
  const verdict = result.stored
    ? html`<p class="notice" role="status">Stored: ${count(fresh, "reading")}. Keep the files yourself, since the server does not.</p>`
    : !fresh
      ? html`<p class="notice" role="status">There is nothing new to store. Slots from ${dayTime(result.open_from)} until ${dayTime(result.open_until)} are taken.</p>`
      : html`<${Confirm} class="primary" label="Store ${count(fresh, "reading")}" submit="Sign and store" onConfirm=${store}>
          <p>You vouch for these readings with the operator's key. They never replace a meter's own measurement.</p>
          ${correcting > 0 && html`<p class="notice">Days that are already billed get ${count(correcting, "reading")}. The next statements correct those days for everybody.</p>`}
        <//>`;
  return html`<${Section} title=${result.stored ? "3. Stored" : "3. Store the readings"}><${Outcome} accounts=${result.accounts} />${verdict}<//>`;
}
