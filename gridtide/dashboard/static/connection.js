// The page's link to the server: an event stream that reconnects, and requests.
const SILENCE_MS = 7000;
const RETRY_MS = 1500;

export function follow(listeners) {
  const events = new EventSource("api/internal/events");
  let watchdog = 0;

  function drop() {
    clearTimeout(watchdog);
    events.close();
    listeners.onDrop();
    setTimeout(follow, RETRY_MS, listeners);
  }

  // A pulled cable raises no error, so silence counts as one.
  function expectMore() {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, SILENCE_MS);
  }

  const handlers = {
    setup: listeners.onSetup,
    update: listeners.onUpdate,
    wireless: listeners.onWireless,
    alive() {},
  };
  for (const [name, handle] of Object.entries(handlers)) {
    events.addEventListener(name, (event) => {
      expectMore();
      handle(JSON.parse(event.data));
    });
  }
  events.addEventListener("error", drop);
  expectMore();
}

// The response, or null once the reason is shown in the card that holds `control`.
export async function ask(control, route, body) {
  const refusal = control.closest(".card").querySelector(".refusal");
  refusal.hidden = true;
  try {
    const response = await fetch(route, body && { method: "POST", body: JSON.stringify(body) });
    if (response.ok) return response;
    refusal.textContent = (await response.json()).error;
  } catch {
    refusal.textContent = "The dashboard's server did not answer.";
  }
  refusal.hidden = false;
  return null;
}
