using System.Reflection;
using System.Reflection.Emit;
using Microsoft.Azure.WebJobs;
using Microsoft.Azure.WebJobs.Extensions.DurableTask;
using Newtonsoft.Json.Linq;

/// <summary>WebJobs finds functions by attributes, so a method is generated for each of the app's registrations.</summary>
public class Functions(JArray registrations) : ITypeLocator
{
    record Parameter(string Name, Type Type, CustomAttributeBuilder? Binding = null);

    /// <summary>HTTP routes are served in Node, and need this instance's Durable client.</summary>
    [NoAutomaticTrigger]
    public static Task ConnectHttp([DurableClient] string client) => Worker.Post("client", new { client });

    public IReadOnlyList<Type> GetTypes()
    {
        var type = AssemblyBuilder.DefineDynamicAssembly(new("App"), AssemblyBuilderAccess.Run)
            .DefineDynamicModule("App")
            .DefineType("Host.Functions", TypeAttributes.Public);
        foreach (var function in registrations)
            if (ParametersOf(function["trigger"]!) is { } parameters)
                Define(type, (string)function["name"]!, parameters, ResultOf(function["trigger"]!));
        return [typeof(Functions), type.CreateType()];
    }

    /// <summary>The trigger's value comes first. The others are its metadata, which WebJobs binds by name.</summary>
    static Parameter[]? ParametersOf(JToken trigger)
    {
        string Field(string name) => (string)trigger[name]!;
        Parameter Data<Value, Trigger>(params string[] fields) =>
            new("trigger", typeof(Value), Attribute<Trigger>([.. fields.Select(Field)], (string?)trigger["connection"]));
        Parameter client = new("client", typeof(string), Attribute<DurableClientAttribute>([]));

        return Field("type") switch
        {
            "orchestrationTrigger" => [Data<string, OrchestrationTriggerAttribute>()],
            "activityTrigger" => [Data<string, ActivityTriggerAttribute>(), client, new("instanceId", typeof(string))],
            "queueTrigger" => [Data<string, QueueTriggerAttribute>("queueName"), client, new("DequeueCount", typeof(long))],
            "blobTrigger" =>
                [Data<byte[], BlobTriggerAttribute>("path"), client, new("BlobTrigger", typeof(string)), new("name", typeof(string))],
            "timerTrigger" => [Data<TimerInfo, TimerTriggerAttribute>("schedule"), client],
            "httpTrigger" => null,
            var other => throw new NotSupportedException($"The test host has no {other}."),
        };
    }

    static Type ResultOf(JToken trigger) =>
        (string?)trigger["type"] is "orchestrationTrigger" or "activityTrigger" ? typeof(Task<JToken>) : typeof(Task);

    static CustomAttributeBuilder Attribute<T>(string[] arguments, string? connection = null)
    {
        var constructor = typeof(T).GetConstructor([.. arguments.Select(_ => typeof(string))])!;
        return connection is null
            ? new(constructor, arguments)
            : new(constructor, arguments, [typeof(T).GetProperty("Connection")!], [connection]);
    }

    /// <summary>Emits <c>name(parameters) => Worker.Invoke(name, { parameter: value, … })</c>.</summary>
    static void Define(TypeBuilder type, string name, Parameter[] parameters, Type result)
    {
        var invoke = typeof(Worker).GetMethod(nameof(Worker.Invoke))!;
        var values = typeof(Dictionary<string, object>);
        var method = type.DefineMethod(
            name, MethodAttributes.Public | MethodAttributes.Static, result, [.. parameters.Select(p => p.Type)]);
        method.SetCustomAttribute(Attribute<FunctionNameAttribute>([name]));
        var code = method.GetILGenerator();
        code.Emit(OpCodes.Ldstr, name);
        code.Emit(OpCodes.Newobj, values.GetConstructor([])!);
        foreach (var (position, parameter) in parameters.Index())
        {
            var declared = method.DefineParameter(position + 1, ParameterAttributes.None, parameter.Name);
            if (parameter.Binding is { } binding) declared.SetCustomAttribute(binding);
            code.Emit(OpCodes.Dup);
            code.Emit(OpCodes.Ldstr, parameter.Name);
            code.Emit(OpCodes.Ldarg, (short)position);
            if (parameter.Type.IsValueType) code.Emit(OpCodes.Box, parameter.Type);
            code.Emit(OpCodes.Call, values.GetMethod("Add")!);
        }
        code.Emit(OpCodes.Call, invoke);
        code.Emit(OpCodes.Ret);
    }
}
