// Dash's clientside callbacks. The rest of the page is in page/, as modules that Dash must not load itself.
(() => {
  const main = import(new URL("page/main.js", document.currentScript.src));
  let keystrokes = 0;

  window.dash_clientside = {
    ...window.dash_clientside,
    epiDash: {
      // Runs once when the layout is there, and then for each request from a server callback.
      receive: (request) => {
        main.then((page) => page.receive(request));
      },
      // Passes a text on once typing pauses.
      settle: async (text) => {
        const mine = ++keystrokes;
        await new Promise((resume) => setTimeout(resume, 250));
        return mine === keystrokes ? text : window.dash_clientside.no_update;
      },
    },
  };
})();
