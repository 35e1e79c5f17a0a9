package io.seatkeeper.spring.core;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Limit;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.UnavailableException;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.PrincipalResolver;
import io.seatkeeper.spring.SeatkeeperAuthenticationStrategy;
import io.seatkeeper.spring.SpringLimit;
import jakarta.servlet.http.HttpServletRequest;
import java.util.List;
import java.util.Optional;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.web.authentication.switchuser.SwitchUserGrantedAuthority;

/** Builds logins and sends them. It knows nothing of HTTP sessions. */
public final class Admitter {
    private final Seatkeeper client;
    private final Optional<Holder> holder;
    private final PrincipalResolver resolver;
    private final List<LoginCustomizer> customizers;
    private final Tally tally;

    public Admitter(
            Seatkeeper client,
            Optional<Holder> holder,
            PrincipalResolver resolver,
            List<LoginCustomizer> customizers,
            Tally tally) {
        this.client = client;
        this.holder = holder;
        this.resolver = resolver;
        this.customizers = customizers;
        this.tally = tally;
    }

    /** One who has switched to another user keeps their own seat. */
    public static Authentication owner(Authentication authentication) {
        for (GrantedAuthority authority : authentication.getAuthorities()) {
            if (authority instanceof SwitchUserGrantedAuthority switched) {
                return owner(switched.getSource());
            }
        }
        return authentication;
    }

    public String principalOf(Authentication authentication) {
        return resolver.principalOf(owner(authentication));
    }

    /**
     * Sends a login that the caller has begun.
     *
     * @param request null outside a request, and then no customizer is asked
     * @throws SessionAuthenticationException if it is refused
     */
    public void admit(Login login, Authentication authentication, SpringLimit limit, HttpServletRequest request) {
        Authentication owner = owner(authentication);
        Optional<Limit> maxSessions = limit.of(owner);
        if (maxSessions.isEmpty()) {
            tally.count(Tally.Kind.LOGINS_REFUSED);
            throw limit.refusal(0);
        }
        holder.ifPresent(own -> login.holder(own.name()));
        if (request != null) {
            customizers.forEach(customizer -> customizer.customize(login, owner, request));
        }
        if (send(login.orElse(maxSessions.get(), limit.action())) instanceof Admission.Refused refused) {
            tally.count(Tally.Kind.LOGINS_REFUSED);
            if (request != null) {
                request.setAttribute(SeatkeeperAuthenticationStrategy.REFUSAL, refused);
            }
            throw limit.refusal(refused.limit());
        }
        tally.count(Tally.Kind.LOGINS_ADMITTED);
    }

    private Admission send(Login login) {
        try {
            try {
                return client.admit(login);
            } catch (SeatkeeperException e) {
                // The holder has lapsed, or its first renewal has yet to arrive.
                if (!e.code().equals("holder_unknown") || holder.isEmpty()) {
                    throw e;
                }
                holder.get().renew();
                return client.admit(login);
            }
        } catch (UnavailableException e) {
            tally.count(Tally.Kind.LOGINS_UNAVAILABLE);
            throw e;
        }
    }
}
