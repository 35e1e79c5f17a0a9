package io.seatkeeper.spring.core;

import java.util.List;
import org.springframework.security.core.Authentication;

/** Links a login to its session at an identity provider, so that the provider can end it. */
public interface ProviderSessions {
    /** For an app that no provider logs users out of. */
    ProviderSessions NONE = new ProviderSessions() {
        @Override
        public List<String> tagsOf(Authentication authentication) {
            return List.of();
        }

        @Override
        public boolean wasLoggedOut(Authentication authentication) {
            return false;
        }
    };

    /** Returns the tags by which the provider's logout finds this login's seat. */
    List<String> tagsOf(Authentication authentication);

    /** Says whether the provider has logged this user out. It may block. */
    boolean wasLoggedOut(Authentication authentication);
}
