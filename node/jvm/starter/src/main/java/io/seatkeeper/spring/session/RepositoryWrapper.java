package io.seatkeeper.spring.session;

import io.seatkeeper.spring.core.Marker;
import io.seatkeeper.spring.core.Proxies;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Warnings;
import org.aopalliance.intercept.MethodInterceptor;
import org.aopalliance.intercept.MethodInvocation;
import org.springframework.aop.support.AopUtils;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.context.ApplicationContext;
import org.springframework.session.ReactiveSessionRepository;
import org.springframework.session.Session;
import org.springframework.session.SessionRepository;

/** Wraps {@code deleteById} of each repository. The starter's beans are looked up late, since repositories are made early. */
record RepositoryWrapper(ApplicationContext context) implements BeanPostProcessor {
    @Override
    public Object postProcessAfterInitialization(Object bean, String name) {
        if (bean instanceof SessionRepository<?> repository) {
            return wrap(bean, call -> delete(repository, call));
        }
        if (bean instanceof ReactiveSessionRepository<?> repository && context.containsBean("seatkeeperWorkers")) {
            return wrap(bean, new ReactiveDeletion(repository, context));
        }
        return bean;
    }

    private Object wrap(Object repository, MethodInterceptor deletion) {
        if (!Proxies.canSubclass(repository) && !AopUtils.isAopProxy(repository)) {
            context.getBean(Warnings.class)
                    .once(
                            repository.getClass().getName() + " is final or has a final method, so a session that is"
                                    + " deleted from it keeps its seat until its timeout. Call Seatkeeper.logout with its id too");
            return repository;
        }
        return Proxies.around(
                repository,
                call -> call.getMethod().getName().equals("deleteById") ? deletion.invoke(call) : call.proceed());
    }

    /** The session is read first, so that deleting an anonymous one costs the cluster no write. */
    private Object delete(SessionRepository<?> repository, MethodInvocation call) throws Throwable {
        Session session = repository.findById((String) call.getArguments()[0]);
        Marker marker = session == null ? null : Marker.read(session::getAttribute);
        Object result = call.proceed();
        if (marker != null) {
            context.getBean(Seats.class).logOut(marker.sessionId());
        }
        return result;
    }
}
