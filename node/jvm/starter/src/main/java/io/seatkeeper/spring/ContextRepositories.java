package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Internals;
import org.springframework.security.web.context.DelegatingSecurityContextRepository;
import org.springframework.security.web.context.NullSecurityContextRepository;
import org.springframework.security.web.context.RequestAttributeSecurityContextRepository;
import org.springframework.security.web.context.SecurityContextRepository;

/** Tells whether a login outlasts its request. That depends on the repository, and not on the policy for sessions. */
final class ContextRepositories {
    private ContextRepositories() {}

    /** A repository of the app's own is taken to keep logins. */
    static boolean keepsLogins(SecurityContextRepository repository) {
        if (repository instanceof DelegatingSecurityContextRepository delegating) {
            return Internals.<SecurityContextRepository>list(delegating, "delegates").stream()
                    .anyMatch(ContextRepositories::keepsLogins);
        }
        return !(repository instanceof RequestAttributeSecurityContextRepository
                || repository instanceof NullSecurityContextRepository);
    }
}
