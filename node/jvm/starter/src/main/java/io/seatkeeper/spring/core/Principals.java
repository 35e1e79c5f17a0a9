package io.seatkeeper.spring.core;

import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Supplier;
import org.springframework.core.annotation.AnnotationUtils;
import org.springframework.security.authentication.AnonymousAuthenticationToken;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.core.Transient;
import org.springframework.security.core.userdetails.UserDetails;
import org.springframework.security.web.authentication.switchuser.SwitchUserGrantedAuthority;

/**
 * Says whose seat a login takes, and translates between those names and the app's principals.
 *
 * <p>The app's beans are looked up when they are first needed. They may depend on the registry, which depends on this.
 */
public final class Principals {
    /** The app's own way of naming. {@code ofPrincipal} returns null where it needs a whole login. */
    public record Resolver(Function<Authentication, String> ofLogin, Function<Object, String> ofPrincipal) {}

    private final Supplier<Optional<Resolver>> resolver;
    private final Supplier<Optional<Function<String, Object>>> mapper;
    private final DefaultNames defaults;
    private final Warnings warnings;

    public Principals(
            Supplier<Optional<Resolver>> resolver,
            Supplier<Optional<Function<String, Object>>> mapper,
            Warnings warnings) {
        this.resolver = Lazy.of(resolver);
        this.mapper = Lazy.of(mapper);
        this.defaults = new DefaultNames(warnings);
        this.warnings = warnings;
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

    /** Whether it is a login that a session can keep. Spring keeps neither an anonymous nor a transient one. */
    public static boolean canHaveSession(Authentication authentication) {
        return authentication != null
                && authentication.isAuthenticated()
                && !(authentication instanceof AnonymousAuthenticationToken)
                && AnnotationUtils.getAnnotation(authentication.getClass(), Transient.class) == null;
    }

    /** Returns a login that has only a principal, for an app's functions that take a whole one. */
    public static Authentication authenticationOf(Object principal, Authentication current) {
        if (current != null && principal.equals(current.getPrincipal()) && current.equals(owner(current))) {
            return current;
        }
        if (principal instanceof Authentication authentication) {
            return authentication;
        }
        return UsernamePasswordAuthenticationToken.authenticated(
                principal, null, principal instanceof UserDetails user ? user.getAuthorities() : List.of());
    }

    public String nameOf(Authentication authentication) {
        Authentication owner = owner(authentication);
        return resolver.get().map(own -> own.ofLogin().apply(owner)).orElseGet(() -> defaults.nameOf(owner));
    }

    /** Whether {@link #nameOf} gives a name that every instance agrees on. */
    public boolean hasName(Authentication authentication) {
        return hasResolver() || !DefaultNames.isUnnamed(owner(authentication));
    }

    /** Says whether a seat of that name is this login's. */
    public boolean owns(Authentication authentication, String name) {
        return hasResolver() ? nameOf(authentication).equals(name) : defaults.owns(owner(authentication), name);
    }

    /**
     * Names a principal that a registry is asked about.
     *
     * @param current the caller's own login, or null
     */
    public String nameOfPrincipal(Object principal, Authentication current) {
        Authentication authentication = authenticationOf(principal, current);
        Optional<Resolver> own = resolver.get();
        if (own.isEmpty() || authentication.equals(current) || principal instanceof Authentication) {
            return nameOf(authentication);
        }
        String name = own.get().ofPrincipal().apply(principal);
        if (name != null) {
            return name;
        }
        warnings.once("The session registry was asked about another user, whose login is not at hand. It takes a string"
                + " as the resolved name, and gives the PrincipalResolver a password login for any other object. If"
                + " that finds the wrong sessions, override PrincipalResolver.nameOf");
        return principal instanceof String given ? given : nameOf(authentication);
    }

    /** Returns the app's principal of that name, or the name if the app has no mapper. */
    public Object principalNamed(String name) {
        return mapper.get().map(own -> own.apply(name)).orElse(name);
    }

    public boolean hasResolver() {
        return resolver.get().isPresent();
    }

    public void warnUnlessMapped() {
        if (mapper.get().isEmpty()) {
            warnings.once("The session registry lists principals as names, so code that expects a UserDetails there"
                    + " finds none. Add the bean PrincipalMapper.loadingFrom(userDetailsService)");
        }
    }
}
