// Stopping and jogging. They are caught before any widget sees them, and go as plain requests.
(() => {
  const post = (route) => fetch(route, { method: "POST", keepalive: true, signal: AbortSignal.timeout(1500) });
  let held = null;

  function release() {
    if (!held) return;
    clearInterval(held.timer);
    post(`/release?press=${held.press}`).catch(() => {}); // silence stops it too
    held = null;
  }

  async function stop() {
    release();
    const isHeard = await post("/stop").then((answer) => answer.ok, () => false);
    document.body.classList.toggle("unheard", !isHeard);
  }

  function hold(button) {
    release();
    const press = `${Date.now()}-${Math.random()}`;
    const say = () => (button.isConnected && !button.disabled ? post(`/jog?press=${press}&${button.dataset.jog}`).catch(release) : release());
    held = { button, press, timer: setInterval(say, 100) };
    say();
  }

  const on = (names, handle) => names.split(" ").forEach((name) => addEventListener(name, handle, true));
  const within = (event, selector) => event.target.closest?.(selector);
  const isOver = ({ clientX: x, clientY: y }, box) => x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;

  on("pointerdown", (event) => {
    if (within(event, "#stop")) stop();
    else if (event.button === 0 && within(event, "[data-jog]")) hold(within(event, "[data-jog]"));
  });
  on("pointermove", (event) => held && !(event.buttons && isOver(event, held.button.getBoundingClientRect())) && release());
  on("pointerup pointercancel pagehide visibilitychange", release);
  addEventListener("blur", release);
  on("contextmenu", (event) => within(event, "[data-jog], #stop") && event.preventDefault()); // a long touch
  on("keydown", (event) => event.key === "Escape" && stop());
  // A caliper that types its reading ends it with Enter, wherever the focus was left. The space bar still presses.
  on("keydown keypress keyup", (event) => {
    if (event.key !== "Enter" || !within(event, "[data-no-enter]")) return;
    event.preventDefault();
    event.stopPropagation();
  });
  // A size is typed over the last one, and not after it.
  on("focusin click keyup", (event) => (event.type !== "keyup" || event.key === "Enter") && within(event, "input[inputmode=decimal]")?.select());
  on("click", (event) => {
    if (within(event, "#stop") && !event.detail) stop(); // by the keyboard
    if (event.detail) within(event, "[data-no-enter]")?.blur(); // or a later space would press it again
    const language = within(event, "[data-language]")?.dataset.language;
    if (language) {
      document.cookie = `utm-language=${language}; path=/; max-age=31536000; samesite=lax`;
      location.reload();
    }
  });

  setInterval(() => {
    for (const view of document.querySelectorAll("img[data-camera]")) {
      if (view.complete && !document.hidden) view.src = `/camera.jpg?${Date.now()}`;
    }
  }, 500);
})();
