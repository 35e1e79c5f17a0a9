package io.seatkeeper.spring.core;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.List;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;
import org.springframework.util.ReflectionUtils;

/** Reads what Spring Security has no getter for. A member that is missing fails the app's start. */
public final class Internals {
    private Internals() {}

    public static <T> T field(Object owner, String name, Class<T> type) {
        Field field = ReflectionUtils.findField(owner.getClass(), name);
        if (field == null) {
            throw missing(owner, name);
        }
        ReflectionUtils.makeAccessible(field);
        return type.cast(ReflectionUtils.getField(field, owner));
    }

    public static Method method(Object owner, String name, Class<?>... parameters) {
        Method method = ReflectionUtils.findMethod(owner.getClass(), name, parameters);
        if (method == null) {
            throw missing(owner, name);
        }
        ReflectionUtils.makeAccessible(method);
        return method;
    }

    /** Returns the composite's own list, and not a copy. */
    @SuppressWarnings("unchecked")
    public static List<SessionAuthenticationStrategy> delegates(CompositeSessionAuthenticationStrategy composite) {
        return field(composite, "delegateStrategies", List.class);
    }

    private static IllegalStateException missing(Object owner, String name) {
        return new IllegalStateException(owner.getClass().getName() + " has no member " + name + ", so Seatkeeper"
                + " cannot keep the session limit with this version of Spring Security. Upgrade the starter");
    }
}
