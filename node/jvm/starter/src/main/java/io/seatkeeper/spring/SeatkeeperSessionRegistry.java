package io.seatkeeper.spring;

import io.seatkeeper.client.Ending;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Listed;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.ListedIds;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ServletBrowser;
import jakarta.servlet.http.HttpSession;
import java.io.Serial;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Date;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextHolder;
import org.springframework.security.core.session.AbstractSessionEvent;
import org.springframework.security.core.session.SessionDestroyedEvent;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.web.context.request.RequestContextHolder;
import org.springframework.web.context.request.ServletRequestAttributes;

/**
 * Spring's view of the whole cluster's sessions.
 *
 * <p>Seatkeeper keeps no session id. So only the caller's own session is listed under its id, and any other as {@code
 * handle:} and its handle. Every method takes either form.
 */
public final class SeatkeeperSessionRegistry extends SessionRegistryImpl {
    private final Seatkeeper client;
    private final ServletFilters servlet;
    private final Principals principals;

    SeatkeeperSessionRegistry(Seatkeeper client, ServletFilters servlet, Principals principals) {
        this.client = client;
        this.servlet = servlet;
        this.principals = principals;
    }

    @Override
    public List<Object> getAllPrincipals() {
        principals.warnUnlessMapped();
        return client.principals().stream()
                .map(principals::principalNamed)
                .collect(Collectors.toCollection(ArrayList::new));
    }

    @Override
    public List<SessionInformation> getAllSessions(Object principal, boolean includeExpiredSessions) {
        String name = nameOf(principal);
        List<? extends Listed> listed =
                includeExpiredSessions ? client.sessionsIncludingEnded(name) : client.sessions(name);
        String ownId = ownSession().map(HttpSession::getId).orElse(null);
        List<SessionInformation> sessions = new ArrayList<>();
        for (Listed session : listed) {
            describe(session, principal, ListedIds.of(session.handle(), ownId)).ifPresent(sessions::add);
        }
        return sessions;
    }

    @Override
    public SessionInformation getSessionInformation(String sessionId) {
        return client.session(ListedIds.handleOf(sessionId))
                .filter(session -> session.principal() != null)
                .flatMap(session -> describe(session, principals.principalNamed(session.principal()), sessionId))
                .orElse(null);
    }

    @Override
    public void refreshLastRequest(String sessionId) {
        if (!ListedIds.isHandle(sessionId)) {
            client.check(sessionId);
        }
    }

    /** Admits the session, under the limit of the app's first filter chain that has one. It may be refused. */
    @Override
    public void registerNewSession(String sessionId, Object principal) {
        SpringLimit limit = servlet.limited().firstLimit().orElseGet(this::noLimit);
        Authentication authentication = Principals.authenticationOf(principal, currentLogin());
        if (ownSession().filter(session -> session.getId().equals(sessionId)).isEmpty()) {
            servlet.logins().register(nameOf(principal), sessionId, authentication, limit);
            return;
        }
        ServletRequestAttributes current = currentRequest().orElseThrow();
        // A strategy of the app's may have admitted it a moment ago, with a whole login and under its own limit.
        if (!ServletLogins.hasAdmitted(current.getRequest())) {
            servlet.logins()
                    .logIn(authentication, limit, new ServletBrowser(current.getRequest(), current.getResponse()));
        }
    }

    @Override
    public void removeSessionInformation(String sessionId) {
        if (ListedIds.isHandle(sessionId)) {
            client.revoke(ListedIds.handleOf(sessionId));
        } else {
            servlet.seats().logOut(sessionId);
        }
    }

    /** A change of id is found by the session's next request, and an anonymous session has no seat. */
    @Override
    public void onApplicationEvent(AbstractSessionEvent event) {
        if (event instanceof SessionDestroyedEvent destroyed
                && !destroyed.getSecurityContexts().isEmpty()) {
            servlet.seats().logOut(destroyed.getId());
        }
    }

    /** Spring shows a session that was made to expire, and forgets one that is over for another reason. */
    private Optional<SessionInformation> describe(Listed listed, Object principal, String id) {
        if (listed instanceof Session session) {
            return Optional.of(new Seated(principal, id, session.lastSeenAt(), client, session.handle()));
        }
        Ending ending = (Ending) listed;
        if (ending.reason() != Status.EVICTED && ending.reason() != Status.REVOKED) {
            return Optional.empty();
        }
        SessionInformation expired = new SessionInformation(principal, id, Date.from(ending.endedAt()));
        expired.expireNow();
        return Optional.of(expired);
    }

    private SpringLimit noLimit() {
        ConcurrentSessionControlAuthenticationStrategy strategy =
                new ConcurrentSessionControlAuthenticationStrategy(this);
        strategy.setMaximumSessions(authentication -> -1);
        return new SpringLimit(strategy);
    }

    private String nameOf(Object principal) {
        return principals.nameOfPrincipal(principal, currentLogin());
    }

    private static Authentication currentLogin() {
        return SecurityContextHolder.getContext().getAuthentication();
    }

    private static Optional<ServletRequestAttributes> currentRequest() {
        return RequestContextHolder.getRequestAttributes() instanceof ServletRequestAttributes current
                ? Optional.of(current)
                : Optional.empty();
    }

    private static Optional<HttpSession> ownSession() {
        return currentRequest().map(current -> current.getRequest().getSession(false));
    }

    /** An active session, which can be made to expire. */
    private static final class Seated extends SessionInformation {
        @Serial
        private static final long serialVersionUID = 1;

        private final transient Seatkeeper client;
        private final transient Handle handle;

        Seated(Object principal, String id, Instant lastSeenAt, Seatkeeper client, Handle handle) {
            super(principal, id, Date.from(lastSeenAt));
            this.client = client;
            this.handle = handle;
        }

        @Override
        public void expireNow() {
            if (client == null) {
                throw new IllegalStateException(
                        "A copy cannot expire its session. Ask the SessionRegistry for it again");
            }
            client.revoke(handle);
            super.expireNow();
        }
    }
}
