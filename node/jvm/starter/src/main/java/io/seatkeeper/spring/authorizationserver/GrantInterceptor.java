package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.spring.core.Proxies;
import java.util.Arrays;
import java.util.function.Supplier;
import org.aopalliance.intercept.MethodInterceptor;
import org.aopalliance.intercept.MethodInvocation;
import org.springframework.aop.framework.Advised;
import org.springframework.security.oauth2.server.authorization.OAuth2Authorization;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService;
import org.springframework.security.oauth2.server.authorization.OAuth2TokenType;

/** Wraps an authorization service, so that the app's own calls to it take and free seats too. */
record GrantInterceptor(OAuth2AuthorizationService service, Supplier<GrantSeats> seats) implements MethodInterceptor {
    static OAuth2AuthorizationService around(OAuth2AuthorizationService service, Supplier<GrantSeats> seats) {
        if (service instanceof Advised proxy
                && Arrays.stream(proxy.getAdvisors())
                        .anyMatch(advisor -> advisor.getAdvice() instanceof GrantInterceptor)) {
            return service;
        }
        return (OAuth2AuthorizationService) Proxies.around(service, new GrantInterceptor(service, seats));
    }

    @Override
    public Object invoke(MethodInvocation call) throws Throwable {
        Object[] arguments = call.getArguments();
        String method = call.getMethod().getName();
        if (method.equals("findByToken") && arguments.length == 2) {
            return seats.get().checked((OAuth2Authorization) call.proceed(), (OAuth2TokenType) arguments[1]);
        }
        if (arguments.length != 1 || !(arguments[0] instanceof OAuth2Authorization authorization)) {
            return call.proceed();
        }
        if (method.equals("save")) {
            seats.get().save(authorization, service);
            return null;
        }
        Object result = call.proceed();
        if (method.equals("remove")) {
            seats.get().free(authorization);
        }
        return result;
    }
}
