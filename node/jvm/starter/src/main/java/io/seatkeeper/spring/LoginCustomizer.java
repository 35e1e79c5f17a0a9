package io.seatkeeper.spring;

import io.seatkeeper.client.Login;
import jakarta.servlet.http.HttpServletRequest;
import org.springframework.security.core.Authentication;

/** A bean of this type chooses a login's policy, device, place, pool and attributes. */
@FunctionalInterface
public interface LoginCustomizer {
    /**
     * Changes a login before it is sent. If it then names a policy, that policy's limit and action count, and not those
     * of {@code maximumSessions}.
     */
    void customize(Login login, Authentication authentication, HttpServletRequest request);
}
