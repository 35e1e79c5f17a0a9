package io.seatkeeper.spring.core;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.List;
import org.springframework.util.ReflectionUtils;

/** Reaches what Spring has no getter or setter for. A member that is missing fails the app's start. */
public final class Internals {
    private Internals() {}

    /** The field may be null. */
    public static <T> T field(Object owner, String name, Class<T> type) {
        return type.cast(ReflectionUtils.getField(find(owner, name), owner));
    }

    /** Returns the owner's own list, and not a copy. */
    @SuppressWarnings("unchecked")
    public static <T> List<T> list(Object owner, String name) {
        return field(owner, name, List.class);
    }

    public static void setField(Object owner, String name, Object value) {
        ReflectionUtils.setField(find(owner, name), owner, value);
    }

    public static Method method(Object owner, String name, Class<?>... parameters) {
        Method method = ReflectionUtils.findMethod(owner.getClass(), name, parameters);
        if (method == null) {
            throw missing(owner, name);
        }
        ReflectionUtils.makeAccessible(method);
        return method;
    }

    /** Says whether an object is of a class of Spring's that is not public, or that the app may not have. */
    public static boolean isA(Object object, String simpleName) {
        for (Class<?> type = object.getClass(); type != null; type = type.getSuperclass()) {
            if (type.getName().startsWith("org.springframework.")
                    && type.getSimpleName().equals(simpleName)) {
                return true;
            }
        }
        return false;
    }

    private static Field find(Object owner, String name) {
        Field field = ReflectionUtils.findField(owner.getClass(), name);
        if (field == null) {
            throw missing(owner, name);
        }
        ReflectionUtils.makeAccessible(field);
        return field;
    }

    private static IllegalStateException missing(Object owner, String name) {
        return new IllegalStateException(owner.getClass().getName() + " has no member " + name + ", so Seatkeeper"
                + " cannot keep the session limit with this version of Spring. Upgrade the starter");
    }
}
