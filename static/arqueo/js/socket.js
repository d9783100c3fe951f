// The page's one socket. It reconnects by itself, and resumes from the last revision that it was told of.

// The server sends something every five seconds.
const SILENCE_MS = 12000;
const FIRST_WAIT_MS = 300;
const LONGEST_WAIT_MS = 8000;
const SAY_OFFLINE_AFTER = 3;
const SIGNED_OUT = 4401;

const { socket: path } = document.body.dataset;
const handlers = new EventTarget();
const topics = new Map();
let { revision } = document.body.dataset;
let socket;
let timer;
let failures = 0;
let lastRequest;

export function onMessage(type, handle) {
  handlers.addEventListener(type, ({ detail }) => handle(detail));
}

/** Replaces the topics that this part of the page had. */
export function subscribe(part, names) {
  topics.set(part, names);
  sendTopics();
}

function emit(message) {
  handlers.dispatchEvent(new CustomEvent(message.type, { detail: message }));
}

function sendTopics() {
  const request = JSON.stringify({ subscribe: [...topics.values()].flat().sort() });
  if (socket?.readyState !== WebSocket.OPEN || request === lastRequest) return;
  socket.send(request);
  lastRequest = request;
}

function after(milliseconds, act) {
  clearTimeout(timer);
  timer = setTimeout(act, milliseconds);
}

function drop() {
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
  socket = lastRequest = undefined;
  failures += 1;
  document.getElementById("offline").hidden = failures < SAY_OFFLINE_AFTER;
  emit({ type: "closed" });
  after(Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2), connect);
}

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}${path}?since=${revision}`);
  after(SILENCE_MS, drop);
  socket.onclose = ({ code }) => {
    // A page that is itself signing out, or changing the password, is already on its way elsewhere.
    if (code === SIGNED_OUT && !document.querySelector("form[aria-busy=true]")) location.reload();
    drop();
  };
  socket.onopen = () => {
    document.getElementById("offline").hidden = true;
    if (failures) emit({ type: "reopened" });
    sendTopics();
  };
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    failures = 0;
    revision = message.revision ?? revision;
    after(SILENCE_MS, drop);
    emit(message);
  };
}

if (path) {
  connect();
  addEventListener("online", () => socket || connect());
}
