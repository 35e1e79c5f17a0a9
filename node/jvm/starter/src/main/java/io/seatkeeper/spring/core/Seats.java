package io.seatkeeper.spring.core;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Status;
import io.seatkeeper.client.UnavailableException;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.springframework.security.core.Authentication;

/**
 * Keeps each HTTP session and its seat in step, in either web stack. Its methods may block, unless they say otherwise.
 *
 * <p>Whatever changes a session's marker holds the session's lock.
 */
public final class Seats {
    /** Set while fixation protection runs, which may destroy a session whose seat lives on in the next. */
    private static final ThreadLocal<Boolean> IS_MIGRATING = new ThreadLocal<>();

    private final Seatkeeper client;
    private final Admitter admitter;
    private final Checks checks;
    private final Logouts logouts;
    private final Principals principals;
    private final ProviderSessions providers;
    private final SessionLocks locks = new SessionLocks();

    public Seats(
            Seatkeeper client,
            Admitter admitter,
            Checks checks,
            Logouts logouts,
            Principals principals,
            ProviderSessions providers) {
        this.client = client;
        this.admitter = admitter;
        this.checks = checks;
        this.logouts = logouts;
        this.principals = principals;
        this.providers = providers;
    }

    public static void whileMigrating(Runnable fixationProtection) {
        IS_MIGRATING.set(true);
        try {
            fixationProtection.run();
        } finally {
            IS_MIGRATING.remove();
        }
    }

    /** Gives a user who has just logged in a seat, in place of any that the session has. */
    public Admission logIn(AppSession session, Authentication authentication, Terms terms) {
        return locks.holding(session, () -> {
            try {
                return admitUnderUnusedId(session, authentication, terms);
            } catch (UnavailableException e) {
                Marker earlier = Marker.of(session);
                // The login may yet take effect. The session leaves that id, so that the logout cannot end its next
                // try.
                if (earlier == null || !earlier.sessionId().equals(session.id())) {
                    logouts.later(session.id());
                    session.changeId();
                }
                throw e;
            }
        });
    }

    /** Says whether the session has a seat that counts against this user's limit. It does not block. */
    public boolean isSeated(AppSession session, Authentication authentication) {
        Marker marker = Marker.of(session);
        return marker != null && marker.counted() && principals.owns(authentication, marker.principal());
    }

    /** Finds a seat for a session whose login took none. Says whether it now has one. */
    public boolean adopt(AppSession session, Authentication authentication, Terms terms) {
        return locks.holding(session, () -> {
            Marker marker = Marker.of(session);
            if (isSeated(session, authentication)) {
                return true;
            }
            try {
                if (marker == null) {
                    // Its id stays, or a session that has ended could come back under another.
                    return admit(session, authentication, terms) instanceof Admission.Admitted;
                }
                return logIn(session, authentication, terms) instanceof Admission.Admitted;
            } catch (SeatkeeperException e) {
                if (isUsedId(e)) {
                    return false;
                }
                throw e;
            }
        });
    }

    /** Checks a session's seat. One that has no marker passes, and is left to {@link #adopt}. */
    public Status check(AppSession session) {
        Marker marker = Marker.of(session);
        if (marker == null) {
            return Status.ACTIVE;
        }
        Status status = marker.sessionId().equals(session.id()) ? checks.check(marker.sessionId()) : follow(session);
        return mayHaveMoved(status) ? checkAgain(session) : status;
    }

    /** Like {@link #check}, and does not block. The rare steps that must are run by the workers. */
    public CompletableFuture<Status> checkAsync(AppSession session, Executor workers) {
        Marker marker = Marker.of(session);
        if (marker == null) {
            return CompletableFuture.completedFuture(Status.ACTIVE);
        }
        if (!marker.sessionId().equals(session.id())) {
            return CompletableFuture.supplyAsync(() -> check(session), workers);
        }
        return checks.checkAsync(marker.sessionId())
                .thenCompose(status -> mayHaveMoved(status)
                        ? CompletableFuture.supplyAsync(() -> checkAgain(session), workers)
                        : CompletableFuture.completedFuture(status));
    }

    /**
     * Tells Seatkeeper what a request has done to its session. Some stores announce neither an invalidation nor a new id,
     * and none a new timeout.
     *
     * @param before the marker when the request began, or null
     * @param session null if there is none now
     */
    public void settle(Marker before, AppSession session) {
        Marker after = Marker.of(session);
        if (after == null) {
            if (before != null) {
                logouts.now(before.sessionId());
            }
            return;
        }
        try {
            if (!after.sessionId().equals(session.id())) {
                follow(session);
            }
            if (after.idleSeconds() != session.idleSeconds()) {
                locks.holding(session, () -> retime(session));
            }
        } catch (SeatkeeperException e) {
            // The response is on its way. The marker is unchanged, so the next request tries again.
        }
    }

    /** Frees a session's seat, if it is not null and has one. */
    public void logOut(AppSession session) {
        Marker marker = Marker.of(session);
        if (marker != null) {
            Marker.removeFrom(session);
            logouts.now(marker.sessionId());
        }
    }

    /** Frees the seat of a session that has been destroyed. */
    public void logOut(String sessionId) {
        if (IS_MIGRATING.get() == null) {
            logouts.now(sessionId);
        }
    }

    /** Without fixation protection the id may be another user's, or have ended. */
    private Admission admitUnderUnusedId(AppSession session, Authentication authentication, Terms terms) {
        Marker earlier = Marker.of(session);
        // A login that is sent again under its id cannot begin to count.
        if (earlier != null
                && earlier.counted() != terms.counted()
                && earlier.sessionId().equals(session.id())) {
            session.changeId();
        }
        try {
            return admit(session, authentication, terms);
        } catch (SeatkeeperException e) {
            if (!isUsedId(e)) {
                throw e;
            }
            session.changeId();
            return admit(session, authentication, terms);
        }
    }

    private Admission admit(AppSession session, Authentication authentication, Terms terms) {
        Marker earlier = Marker.of(session);
        Marker marker =
                new Marker(session.id(), session.idleSeconds(), principals.nameOf(authentication), terms.counted());
        Supplier<Login> begin =
                () -> earlier == null ? marker.toLogin() : marker.toLogin().replace(Handle.of(earlier.sessionId()));
        Admission admission = admitter.admitSession(begin, terms, notesFor(authentication, earlier, marker));
        if (admission instanceof Admission.Refused) {
            return admission;
        }
        marker.storeIn(session);
        // A login replaces only its own principal's sessions.
        if (earlier != null && !earlier.principal().equals(marker.principal())) {
            logouts.now(earlier.sessionId());
        }
        return admission;
    }

    private Optional<Consumer<Login>> notesFor(Authentication authentication, Marker earlier, Marker marker) {
        List<String> tags = providers.tagsOf(authentication);
        boolean hasPredecessor = earlier != null && !earlier.sessionId().equals(marker.sessionId());
        if (tags.isEmpty() && !hasPredecessor) {
            return Optional.empty();
        }
        return Optional.of(login -> {
            for (String tag : tags) {
                login.tag(tag);
            }
            if (hasPredecessor) {
                Successors.note(login, Handle.of(earlier.sessionId()));
            }
        });
    }

    /** Another request of this session may have logged in again, or changed the id, meanwhile. */
    private Status checkAgain(AppSession session) {
        Status status = follow(session);
        Marker marker = Marker.of(session);
        if (mayHaveMoved(status) && marker != null && Successors.hasJustMoved(client, Handle.of(marker.sessionId()))) {
            return Status.ACTIVE;
        }
        return status;
    }

    /** Reads the marker anew, and moves the seat to the session's id if that has changed. */
    private Status follow(AppSession session) {
        return locks.holding(session, () -> {
            Marker marker = Marker.of(session);
            if (marker == null) {
                return Status.LOGGED_OUT;
            }
            String id = session.id();
            if (marker.sessionId().equals(id)) {
                return client.check(id);
            }
            Status status = client.rotate(marker.sessionId(), id);
            if (status == Status.ACTIVE) {
                new Marker(id, marker.idleSeconds(), marker.principal(), marker.counted()).storeIn(session);
            }
            return status;
        });
    }

    /** A login that is sent again changes its timeout. The check makes sure that it is one, and takes no new seat. */
    private boolean retime(AppSession session) {
        Marker marker = Marker.of(session);
        if (marker == null || client.check(marker.sessionId()) != Status.ACTIVE) {
            return false;
        }
        Marker retimed = new Marker(marker.sessionId(), session.idleSeconds(), marker.principal(), marker.counted());
        client.admit(retimed.toLogin());
        retimed.storeIn(session);
        return true;
    }

    private static boolean mayHaveMoved(Status status) {
        return status == Status.ROTATED || status == Status.REPLACED;
    }

    private static boolean isUsedId(SeatkeeperException e) {
        return e.code().equals("session_id_in_use") || e.code().equals("session_ended");
    }
}
