// What keeps the Back button from showing a user's pages after they have signed out.

// A browser may keep a whole page in memory, whatever its headers say. Loading it again asks the server.
addEventListener("pageshow", ({ persisted }) => {
  if (!persisted) return;
  document.body.hidden = true;
  location.reload();
});

// A page that answers the sign-in form becomes the empty form in the history, so that going back signs nobody in.
if (location.pathname === "/login") history.replaceState(null, "", "/");
