// Sends forms to the JSON API, and keeps the parts of a page marked data-live up to date.
"use strict";

const REFRESH_MS = 10_000;
// While something on the page is under way.
const BUSY_REFRESH_MS = 2_000;
const PATIENCE_MS = 20_000;
const FROM_PAGE = { "X-Motewatch-Page": "1" };

async function callApi(url, method = "GET", body) {
  const headers = body ? { ...FROM_PAGE, "Content-Type": "application/json" } : FROM_PAGE;
  let response;
  try {
    response = await fetch(url, { method, headers, body: body && JSON.stringify(body) });
  } catch {
    throw new Error("The gateway does not answer");
  }
  if (response.status === 401) location.reload();
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw Object.assign(new Error(answer.error ?? `The gateway answered ${response.status}`), { status: response.status });
  return answer;
}

function upload(form, url, method, file) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, `${url}?name=${encodeURIComponent(file.name.slice(-120))}`);
    request.responseType = "json";
    for (const header of Object.entries({ ...FROM_PAGE, "Content-Type": "application/octet-stream" })) request.setRequestHeader(...header);
    request.upload.onprogress = ({ loaded, total }) => say(form, loaded < total ? `Sending: ${Math.round(100 * loaded / total)}%` : "Reading it…");
    request.onerror = () => reject(new Error("The gateway does not answer"));
    request.onload = () => {
      if (request.status === 401) location.reload();
      if (request.status < 300) resolve(request.response ?? {});
      else reject(new Error(request.response?.error ?? `The gateway answered ${request.status}`));
    };
    request.send(file);
  });
}

// A name such as "points.0.value" is a path into the body.
function put(body, name, value) {
  const keys = name.split(".");
  const inner = keys.slice(0, -1).reduce((part, key, i) => (part[key] ??= /^\d$/.test(keys[i + 1]) ? [] : {}), body);
  inner[keys.at(-1)] = value;
}

function bodyOf(form, submitter) {
  const body = JSON.parse(form.dataset.body ?? "{}");
  for (const field of form.querySelectorAll(":is(input, select, textarea)[name]:enabled")) {
    if (field.type === "checkbox" && !field.hasAttribute("value")) put(body, field.name, field.checked);
    else if (["checkbox", "radio"].includes(field.type) && !field.checked) continue;
    else if (field.value !== "" || field.hasAttribute("data-may-be-empty")) put(body, field.name, field.value);
  }
  for (const group of form.querySelectorAll("[data-list]")) {
    body[group.dataset.list] = [...group.querySelectorAll(":checked")].map((box) => box.value);
  }
  for (const choice of form.querySelectorAll("[data-merge]")) {
    Object.assign(body, JSON.parse(choice.value));
  }
  if (submitter?.name) body[submitter.name] = submitter.value;
  return body;
}

function send(form, body) {
  const method = form.dataset.method ?? "POST";
  const picker = form.querySelector("[type=file]");
  // A conflict can be overruled, if the form says how.
  const insist = (error) => {
    if (error.status !== 409 || !form.dataset.insist || !confirm(`Take care: ${error.message}. Go ahead all the same?`)) throw error;
    return callApi(form.dataset.api, method, { ...body, ...JSON.parse(form.dataset.insist) });
  };
  if (!picker) return callApi(form.dataset.api, method, method === "DELETE" ? undefined : body).catch(insist);
  const { mostMib } = picker.dataset;
  if (picker.files[0].size > mostMib * 2 ** 20) throw new Error(`This file may have ${mostMib} MiB at most`);
  return upload(form, form.dataset.api, method, picker.files[0]);
}

// A part marked data-when="name=a|b" is in use only while that field has one of those values.
function showWhatApplies() {
  for (const part of document.querySelectorAll("[data-when]")) {
    const [name, values] = part.dataset.when.split("=");
    const field = part.parentElement.closest("form, .switch").querySelector(`select[name="${name}"], [name="${name}"]:checked`);
    part.hidden = part.disabled = !values.split("|").includes(field.value);
  }
}

function say(form, text, failed = false) {
  const output = form.querySelector("output") ?? form.appendChild(document.createElement("output"));
  output.textContent = text.charAt(0).toUpperCase() + text.slice(1);
  output.className = failed ? "failed" : "";
}

function showAnswer(form, answer, body) {
  if (form.dataset.answer === "deliveries") {
    const lines = answer.map(({ target, error }) => error ? `Failed for ${target}: ${error}` : `Sent to ${target}.`);
    say(form, lines.join("\n"), answer.some(({ error }) => error));
  } else if (form.dataset.answer === "saved") {
    say(form, "Saved.");
    offerZone(answer.zone);
  } else if (answer.done === false) {
    say(form, "The gateway is busy, and will do this shortly.");
  } else if (form.dataset.next) {
    location.assign(form.dataset.next.replace(/{(\w+)}/, (_, key) => encodeURIComponent(answer[key] ?? body[key])));
  } else {
    if (answer.warning) alert(answer.warning);
    sessionStorage.setItem("done", "1");
    form.reset();
    location.reload();
  }
}

function offerZone(zone) {
  const list = document.getElementById("zones");
  if (zone && list && ![...list.options].some(({ value }) => value === zone)) list.append(new Option("", zone));
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.api) return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const body = bodyOf(form, event.submitter);
  const button = event.submitter ?? form.querySelector("button");
  button.disabled = true;
  try {
    showAnswer(form, await send(form, body), body);
  } catch (error) {
    say(form, `${error.message.replace(/\.$/, "")}.`, true);
  } finally {
    button.disabled = false;
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.id === "find") filterNodes();
  showWhatApplies();
  target.form?.querySelector("output")?.remove();
  if (target.form?.hasAttribute("data-filters")) target.form.submit();
});

showWhatApplies();
addEventListener("pageshow", showWhatApplies);
document.getElementById("print")?.addEventListener("click", () => print());

function filterNodes() {
  const wanted = document.getElementById("find")?.value.trim().toLowerCase() ?? "";
  for (const zone of document.querySelectorAll(".zone")) {
    const zoneName = zone.querySelector("h2").textContent;
    for (const node of zone.querySelectorAll(".node")) {
      const words = `${zoneName} ${node.firstElementChild.textContent}`.toLowerCase();
      node.hidden = !words.includes(wanted);
    }
    zone.hidden = !zone.querySelector(".node:not([hidden])");
  }
}

// The last markup that the gateway sent for each part: an unchanged one is left alone.
const shown = new Map([...document.querySelectorAll("[data-live]")].map((p) => [p.id, p.outerHTML]));
let refreshing = false;

async function refresh() {
  if (document.hidden || refreshing) return;
  refreshing = true;
  const offline = document.getElementById("offline");
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.redirected || response.status === 404) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    adopt(new DOMParser().parseFromString(await response.text(), "text/html"));
    offline.hidden = true;
    document.dispatchEvent(new Event("refreshed"));
  } catch {
    offline.hidden = false;
  } finally {
    refreshing = false;
  }
}

function adopt(page) {
  document.title = page.title;
  document.getElementById("tools")?.toggleAttribute("hidden", page.getElementById("tools").hidden);
  for (const part of page.querySelectorAll("[data-live]")) {
    const old = document.getElementById(part.id);
    if (!old || old.querySelector("button:disabled") || shown.get(part.id) === part.outerHTML) continue;
    shown.set(part.id, part.outerHTML);
    const focused = old.contains(document.activeElement) && document.activeElement.getAttribute("href");
    old.replaceWith(part);
    if (focused) part.querySelector(`[href="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }
  filterNodes();
}

if (shown.size && !document.querySelector("[data-still]")) {
  setInterval(refresh, REFRESH_MS);
  setInterval(() => document.querySelector("[data-busy]") && refresh(), BUSY_REFRESH_MS);
  document.addEventListener("visibilitychange", refresh);
  if (sessionStorage.getItem("done")) {
    sessionStorage.removeItem("done");
    const toast = Object.assign(document.createElement("div"), { id: "toast", role: "status", textContent: "Done" });
    document.body.append(toast);
    setTimeout(() => toast.remove(), 2000);
  }
}
