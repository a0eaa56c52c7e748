<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0.01769360972568393" classificationMax="1.5424360239505757">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0.01769360972568393" maximumValue="1.5424360239505757" labelPrecision="2">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="0.017693609726" color="#000004" alpha="255" label="0.02 W/m²" />
          <item value="0.144755477578" color="#110a30" alpha="255" label="0.14 W/m²" />
          <item value="0.27181734543" color="#320a5e" alpha="255" label="0.27 W/m²" />
          <item value="0.398879213282" color="#57106e" alpha="255" label="0.40 W/m²" />
          <item value="0.525941081134" color="#781c6d" alpha="255" label="0.53 W/m²" />
          <item value="0.653002948986" color="#9a2865" alpha="255" label="0.65 W/m²" />
          <item value="0.780064816838" color="#bc3754" alpha="255" label="0.78 W/m²" />
          <item value="0.90712668469" color="#d84c3e" alpha="255" label="0.91 W/m²" />
          <item value="1.034188552542" color="#ed6925" alpha="255" label="1.03 W/m²" />
          <item value="1.161250420394" color="#f98e09" alpha="255" label="1.16 W/m²" />
          <item value="1.288312288246" color="#fbb61a" alpha="255" label="1.29 W/m²" />
          <item value="1.415374156099" color="#f4df53" alpha="255" label="1.42 W/m²" />
          <item value="1.542436023951" color="#fcffa4" alpha="255" label="1.54 W/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.02" maximumLabel="1.54" suffix=" W/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
