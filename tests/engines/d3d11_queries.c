/* Draws three rectangles inside Direct3D 11 occlusion queries, and exits with 1 unless it gets their areas.
 * Each width is the product of a constant and a texel, which a compute shader stores and the pixel shader
 * reads, so the counts depend on every kind of descriptor. */
#define COBJMACROS
#include <d3d11.h>
#include <d3dcompiler.h>
#include <stdio.h>
#include <stdlib.h>

static const char source[] =
    "float4 vertex(uint id : SV_VertexID) : SV_Position {\n"
    "    return float4(id == 2 ? 3.0 : -1.0, id == 1 ? 3.0 : -1.0, 0.0, 1.0);\n"
    "}\n"
    "cbuffer Constants : register(b0) { float amount; };\n"
    "Texture2D<float> factor : register(t0);\n"
    "SamplerState nearest : register(s0);\n"
    "RWBuffer<float> product : register(u0);\n"
    "[numthreads(1, 1, 1)] void multiply() {\n"
    "    product[0] = amount * factor.SampleLevel(nearest, float2(0.5, 0.5), 0);\n"
    "}\n"
    "Buffer<float> width : register(t1);\n"
    "float4 pixel(float4 place : SV_Position) : SV_Target {\n"
    "    if (place.x > width.Load(0)) discard;\n"
    "    return float4(0.0, 1.0, 0.0, 1.0);\n"
    "}\n";

static void check(HRESULT result, const char* what) {
    if (SUCCEEDED(result)) return;
    fprintf(stderr, "cannot %s: 0x%lx\n", what, (unsigned long)result);
    exit(1);
}

static ID3DBlob* compile(const char* entry, const char* profile) {
    ID3DBlob* code = NULL;
    check(D3DCompile(source, sizeof source - 1, NULL, NULL, NULL, entry, profile, 0, 0, &code, NULL),
          "compile a shader");
    return code;
}

static void bind_shaders(ID3D11Device* device, ID3D11DeviceContext* context) {
    ID3DBlob* code = compile("vertex", "vs_4_0");
    ID3D11VertexShader* vertex = NULL;
    check(ID3D11Device_CreateVertexShader(device, ID3D10Blob_GetBufferPointer(code),
                                          ID3D10Blob_GetBufferSize(code), NULL, &vertex),
          "create the vertex shader");
    code = compile("pixel", "ps_4_0");
    ID3D11PixelShader* pixel = NULL;
    check(ID3D11Device_CreatePixelShader(device, ID3D10Blob_GetBufferPointer(code),
                                         ID3D10Blob_GetBufferSize(code), NULL, &pixel),
          "create the pixel shader");
    code = compile("multiply", "cs_5_0");
    ID3D11ComputeShader* multiply = NULL;
    check(ID3D11Device_CreateComputeShader(device, ID3D10Blob_GetBufferPointer(code),
                                           ID3D10Blob_GetBufferSize(code), NULL, &multiply),
          "create the compute shader");
    ID3D11DeviceContext_CSSetShader(context, multiply, NULL, 0);
    ID3D11DeviceContext_VSSetShader(context, vertex, NULL, 0);
    ID3D11DeviceContext_PSSetShader(context, pixel, NULL, 0);
    ID3D11DeviceContext_IASetPrimitiveTopology(context, D3D11_PRIMITIVE_TOPOLOGY_TRIANGLELIST);
}

static void bind_target(ID3D11Device* device, ID3D11DeviceContext* context) {
    const D3D11_TEXTURE2D_DESC description = {
        64, 64, 1, 1, DXGI_FORMAT_R8G8B8A8_UNORM, {1, 0}, D3D11_USAGE_DEFAULT, D3D11_BIND_RENDER_TARGET,
        0,  0};
    ID3D11Texture2D* texture = NULL;
    check(ID3D11Device_CreateTexture2D(device, &description, NULL, &texture), "create the texture");
    ID3D11RenderTargetView* view = NULL;
    check(ID3D11Device_CreateRenderTargetView(device, (ID3D11Resource*)texture, NULL, &view),
          "create the view");
    ID3D11DeviceContext_OMSetRenderTargets(context, 1, &view, NULL);
}

static ID3D11Buffer* buffer_of(ID3D11Device* device, UINT uses, float value) {
    const float values[4] = {value};
    const D3D11_BUFFER_DESC description = {sizeof values, D3D11_USAGE_DEFAULT, uses, 0, 0, 0};
    const D3D11_SUBRESOURCE_DATA data = {values, 0, 0};
    ID3D11Buffer* buffer = NULL;
    check(ID3D11Device_CreateBuffer(device, &description, &data, &buffer), "create a buffer");
    return buffer;
}

/* The constant and the texel are released at once, so that later ones may get their descriptors. */
static void bind_factors(ID3D11Device* device, ID3D11DeviceContext* context, float amount, float factor) {
    ID3D11Buffer* constants = buffer_of(device, D3D11_BIND_CONSTANT_BUFFER, amount);
    const D3D11_TEXTURE2D_DESC description = {
        1, 1, 1, 1, DXGI_FORMAT_R32_FLOAT, {1, 0}, D3D11_USAGE_DEFAULT, D3D11_BIND_SHADER_RESOURCE, 0, 0};
    const D3D11_SUBRESOURCE_DATA data = {&factor, sizeof factor, 0};
    ID3D11Texture2D* texture = NULL;
    check(ID3D11Device_CreateTexture2D(device, &description, &data, &texture), "create the texel");
    ID3D11ShaderResourceView* view = NULL;
    check(ID3D11Device_CreateShaderResourceView(device, (ID3D11Resource*)texture, NULL, &view),
          "view the texel");
    ID3D11DeviceContext_CSSetConstantBuffers(context, 0, 1, &constants);
    ID3D11DeviceContext_CSSetShaderResources(context, 0, 1, &view);
    ID3D11Buffer_Release(constants);
    ID3D11ShaderResourceView_Release(view);
    ID3D11Texture2D_Release(texture);
}

static void compute_width(ID3D11Device* device, ID3D11DeviceContext* context, unsigned width) {
    bind_factors(device, context, (float)width / 5, 5);
    ID3D11Resource* product =
        (ID3D11Resource*)buffer_of(device, D3D11_BIND_UNORDERED_ACCESS | D3D11_BIND_SHADER_RESOURCE, 0);
    const D3D11_UNORDERED_ACCESS_VIEW_DESC written = {.Format = DXGI_FORMAT_R32_FLOAT,
                                                      .ViewDimension = D3D11_UAV_DIMENSION_BUFFER,
                                                      .Buffer.NumElements = 1};
    const D3D11_SHADER_RESOURCE_VIEW_DESC read = {.Format = DXGI_FORMAT_R32_FLOAT,
                                                  .ViewDimension = D3D11_SRV_DIMENSION_BUFFER,
                                                  .Buffer.NumElements = 1};
    ID3D11UnorderedAccessView *output = NULL, *none = NULL;
    ID3D11ShaderResourceView* input = NULL;
    check(ID3D11Device_CreateUnorderedAccessView(device, product, &written, &output), "view the product");
    check(ID3D11Device_CreateShaderResourceView(device, product, &read, &input), "view the width");
    ID3D11DeviceContext_CSSetUnorderedAccessViews(context, 0, 1, &output, NULL);
    ID3D11DeviceContext_Dispatch(context, 1, 1, 1);
    ID3D11DeviceContext_CSSetUnorderedAccessViews(context, 0, 1, &none, NULL);
    ID3D11DeviceContext_PSSetShaderResources(context, 1, 1, &input);
}

int main(void) {
    ID3D11Device* device = NULL;
    ID3D11DeviceContext* context = NULL;
    check(D3D11CreateDevice(NULL, D3D_DRIVER_TYPE_HARDWARE, NULL, 0, NULL, 0, D3D11_SDK_VERSION, &device,
                            NULL, &context),
          "create a device");
    bind_shaders(device, context);
    bind_target(device, context);
    int wrong = 0;
    for (unsigned width = 10; width <= 30; width += 10) {
        const D3D11_QUERY_DESC description = {D3D11_QUERY_OCCLUSION, 0};
        ID3D11Query* query = NULL;
        check(ID3D11Device_CreateQuery(device, &description, &query), "create a query");
        ID3D11Asynchronous* pending = (ID3D11Asynchronous*)query;
        compute_width(device, context, width);
        const D3D11_VIEWPORT viewport = {0, 0, 64, 10, 0, 1};
        ID3D11DeviceContext_RSSetViewports(context, 1, &viewport);
        ID3D11DeviceContext_Begin(context, pending);
        ID3D11DeviceContext_Draw(context, 3, 0);
        ID3D11DeviceContext_End(context, pending);
        UINT64 samples = 0;
        HRESULT result = S_FALSE;
        while ((result = ID3D11DeviceContext_GetData(context, pending, &samples, sizeof samples, 0)) ==
               S_FALSE)
            Sleep(1);
        check(result, "read a query");
        printf("%u samples\n", (unsigned)samples);
        wrong |= samples != 10 * width;
    }
    return wrong;
}
