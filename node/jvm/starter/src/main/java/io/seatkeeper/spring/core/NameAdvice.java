package io.seatkeeper.spring.core;

import java.util.List;
import java.util.stream.StreamSupport;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.util.ClassUtils;

/** Warns at start-up of logins whose default names may not be one for each user. */
public record NameAdvice(ListableBeanFactory beans, Principals principals, Warnings warnings) {
    private static final List<String> PROVIDER_LISTS = List.of(
            "org.springframework.security.oauth2.client.registration.ClientRegistrationRepository",
            "org.springframework.security.oauth2.client.registration.ReactiveClientRegistrationRepository");

    public void forOAuth2() {
        if (!principals.hasResolver() && PROVIDER_LISTS.stream().anyMatch(this::mayListSeveral)) {
            warnings.once("Users log in through several OAuth2 providers, and two who have the same name at different"
                    + " ones would share their seats. Add a PrincipalResolver bean that includes the provider");
        }
    }

    public void forSaml() {
        if (!principals.hasResolver()) {
            warnings.once("SAML logins are counted by their NameID. If that is transient, each login is a new user and"
                    + " no limit holds. If there are several providers, names may collide. In either case add a"
                    + " PrincipalResolver bean that reads a lasting attribute");
        }
    }

    private boolean mayListSeveral(String typeName) {
        Class<?> type = ClassUtils.resolveClassName(typeName, NameAdvice.class.getClassLoader());
        return beans.getBeansOfType(type).values().stream()
                .anyMatch(repository -> !(repository instanceof Iterable<?> providers)
                        || StreamSupport.stream(providers.spliterator(), false).count() > 1);
    }
}
