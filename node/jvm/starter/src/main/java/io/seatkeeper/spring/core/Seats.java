package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Status;
import io.seatkeeper.client.UnavailableException;
import io.seatkeeper.spring.SpringLimit;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpSession;
import jakarta.servlet.http.HttpSessionEvent;
import jakarta.servlet.http.HttpSessionListener;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import org.springframework.security.core.Authentication;
import org.springframework.security.web.authentication.session.SessionAuthenticationException;
import org.springframework.web.util.WebUtils;

/**
 * Keeps each HTTP session and its seat in step.
 *
 * <p>Whatever changes a session's marker holds the session's mutex, so that two requests of one browser do not each
 * take a seat.
 */
public final class Seats implements HttpSessionListener {
    /** Set while fixation protection runs, which may destroy a session whose seat lives on in the next. */
    private static final ThreadLocal<Boolean> IS_MIGRATING = new ThreadLocal<>();

    private final Seatkeeper client;
    private final Admitter admitter;
    private final Logouts logouts;
    private final Tally tally;
    private final AtomicReference<SpringLimit> firstLimit = new AtomicReference<>();

    public Seats(Seatkeeper client, Admitter admitter, Logouts logouts, Tally tally) {
        this.client = client;
        this.admitter = admitter;
        this.logouts = logouts;
        this.tally = tally;
    }

    /** Notes a limit for logins that come through no filter chain. */
    public void noteLimit(SpringLimit limit) {
        firstLimit.compareAndSet(null, limit);
    }

    public Optional<SpringLimit> firstLimit() {
        return Optional.ofNullable(firstLimit.get());
    }

    public static void whileMigrating(Runnable fixationProtection) {
        IS_MIGRATING.set(true);
        try {
            fixationProtection.run();
        } finally {
            IS_MIGRATING.remove();
        }
    }

    /**
     * Gives a user who has just logged in a seat.
     *
     * @throws SessionAuthenticationException if the login is refused
     */
    public void logIn(Authentication authentication, SpringLimit limit, HttpServletRequest request) {
        boolean hadSession = request.getSession(false) != null;
        HttpSession session = request.getSession();
        synchronized (WebUtils.getSessionMutex(session)) {
            try {
                admitUnderUnusedId(authentication, limit, request, session);
            } catch (SessionAuthenticationException | SeatkeeperException e) {
                Marker earlier = Marker.of(session);
                boolean holdsSeat = earlier != null && earlier.sessionId().equals(session.getId());
                // The login may yet take effect. The session leaves that id, so that the logout cannot end its next
                // try.
                if (e instanceof UnavailableException && !holdsSeat) {
                    logouts.later(session.getId());
                    request.changeSessionId();
                }
                if (!hadSession) {
                    session.invalidate();
                }
                throw e;
            }
        }
    }

    /** Finds a seat for a session whose login skipped the strategy, if it has none. Says whether it now has one. */
    public boolean adopt(
            Authentication authentication, SpringLimit limit, HttpServletRequest request, HttpSession session) {
        if (isSeated(authentication, session)) {
            return true;
        }
        synchronized (WebUtils.getSessionMutex(session)) {
            try {
                if (Marker.of(session) == null) {
                    // Its id stays, or a session that has ended could come back under another.
                    admit(authentication, limit, request, session);
                } else if (!isSeated(authentication, session)) {
                    logIn(authentication, limit, request);
                }
                return true;
            } catch (SessionAuthenticationException refused) {
                return false;
            } catch (SeatkeeperException e) {
                if (isUsedId(e)) {
                    return false;
                }
                throw e;
            }
        }
    }

    /** Checks a session's seat. One that has no marker passes, and is left to {@link #adopt}. */
    public Status check(HttpSession session) {
        Marker marker = Marker.of(session);
        if (marker == null) {
            return Status.ACTIVE;
        }
        try {
            Status status =
                    marker.sessionId().equals(session.getId()) ? client.check(marker.sessionId()) : follow(session);
            // Another request of this session may have logged in again, or changed the id, meanwhile.
            if (status == Status.ROTATED || status == Status.REPLACED) {
                status = follow(session);
            }
            tally.count(status == Status.ACTIVE ? Tally.Kind.CHECKS_ACTIVE : Tally.Kind.CHECKS_EXPIRED);
            return status;
        } catch (UnavailableException e) {
            tally.count(Tally.Kind.CHECKS_UNAVAILABLE);
            throw e;
        }
    }

    /**
     * Tells Seatkeeper what a request has done to its session. Some stores announce neither an invalidation nor a new id,
     * and none a new timeout.
     *
     * @param before the marker when the request began, or null
     */
    public void settle(Marker before, HttpSession session) {
        Marker after = Marker.of(session);
        if (after == null) {
            if (before != null) {
                logouts.now(before.sessionId());
            }
            return;
        }
        try {
            if (!after.sessionId().equals(session.getId())) {
                follow(session);
            }
            if (after.idleSeconds() != session.getMaxInactiveInterval()) {
                retime(session);
            }
        } catch (SeatkeeperException e) {
            // The response is on its way. The marker is unchanged, so the next request tries again.
        }
    }

    /** Frees a session's seat, if it has one. */
    public void logOut(HttpSession session) {
        Marker marker = Marker.of(session);
        if (marker != null) {
            Marker.removeFrom(session);
            logouts.now(marker.sessionId());
        }
    }

    public void logOut(String sessionId) {
        if (IS_MIGRATING.get() == null) {
            logouts.now(sessionId);
        }
    }

    @Override
    public void sessionDestroyed(HttpSessionEvent event) {
        Marker marker = Marker.of(event.getSession());
        if (marker != null) {
            logOut(marker.sessionId());
        }
    }

    private boolean isSeated(Authentication authentication, HttpSession session) {
        Marker marker = Marker.of(session);
        return marker != null && marker.principal().equals(admitter.principalOf(authentication));
    }

    /** Without fixation protection the id may be another user's, or have ended. */
    private void admitUnderUnusedId(
            Authentication authentication, SpringLimit limit, HttpServletRequest request, HttpSession session) {
        try {
            admit(authentication, limit, request, session);
        } catch (SeatkeeperException e) {
            if (!isUsedId(e)) {
                throw e;
            }
            request.changeSessionId();
            admit(authentication, limit, request, session);
        }
    }

    private void admit(
            Authentication authentication, SpringLimit limit, HttpServletRequest request, HttpSession session) {
        Marker earlier = Marker.of(session);
        Marker marker =
                new Marker(session.getId(), session.getMaxInactiveInterval(), admitter.principalOf(authentication));
        Login login = loginOf(marker);
        if (earlier != null) {
            login.replace(Handle.of(earlier.sessionId()));
        }
        admitter.admit(login, authentication, limit, request);
        marker.storeIn(session);
        // A login replaces only its own principal's sessions.
        if (earlier != null && !earlier.principal().equals(marker.principal())) {
            logouts.now(earlier.sessionId());
        }
    }

    /** Reads the marker anew, and moves the seat to the session's id if that has changed. */
    private Status follow(HttpSession session) {
        synchronized (WebUtils.getSessionMutex(session)) {
            Marker marker = Marker.of(session);
            if (marker == null) {
                return Status.LOGGED_OUT;
            }
            String id = session.getId();
            if (marker.sessionId().equals(id)) {
                return client.check(id);
            }
            Status status = client.rotate(marker.sessionId(), id);
            if (status == Status.ACTIVE) {
                new Marker(id, marker.idleSeconds(), marker.principal()).storeIn(session);
            }
            return status;
        }
    }

    /** A login that is sent again changes its timeout. The check makes sure that it is one, and takes no new seat. */
    private void retime(HttpSession session) {
        synchronized (WebUtils.getSessionMutex(session)) {
            Marker marker = Marker.of(session);
            if (marker != null && client.check(marker.sessionId()) == Status.ACTIVE) {
                Marker retimed = new Marker(marker.sessionId(), session.getMaxInactiveInterval(), marker.principal());
                client.admit(loginOf(retimed));
                retimed.storeIn(session);
            }
        }
    }

    private static Login loginOf(Marker marker) {
        return new Login(marker.principal(), marker.sessionId()).idleTimeout(Duration.ofSeconds(marker.idleSeconds()));
    }

    private static boolean isUsedId(SeatkeeperException e) {
        return e.code().equals("session_id_in_use") || e.code().equals("session_ended");
    }
}
