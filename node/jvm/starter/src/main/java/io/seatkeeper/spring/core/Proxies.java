package io.seatkeeper.spring.core;

import java.lang.reflect.Modifier;
import java.util.Arrays;
import org.aopalliance.intercept.MethodInterceptor;
import org.springframework.aop.framework.ProxyFactory;

/** Wraps a bean of the app's so that it can still be injected by its own class. */
public final class Proxies {
    private Proxies() {}

    /** A final class can be wrapped only as its interfaces. */
    public static Object around(Object bean, MethodInterceptor interceptor) {
        ProxyFactory factory = new ProxyFactory(bean);
        factory.setProxyTargetClass(canSubclass(bean));
        factory.addAdvice(interceptor);
        return factory.getProxy(bean.getClass().getClassLoader());
    }

    /** A final method of a subclass proxy would run on the proxy's own empty fields. */
    public static boolean canSubclass(Object bean) {
        Class<?> type = bean.getClass();
        return !Modifier.isFinal(type.getModifiers())
                && Arrays.stream(type.getMethods())
                        .noneMatch(method -> method.getDeclaringClass() != Object.class
                                && Modifier.isFinal(method.getModifiers())
                                && !Modifier.isStatic(method.getModifiers()));
    }
}
